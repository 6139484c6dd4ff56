"""Which tracklets are one vehicle: merges, link costs, and the passes that make links."""
