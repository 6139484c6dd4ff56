"""What a window sees: the indexed traffic, and what is learned from it."""
