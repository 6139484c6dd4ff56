"""Step 1: from a fragment to its tracklets."""
