"""From a fragment to its tracklets: splitting it, and summarising each piece."""
