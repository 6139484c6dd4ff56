"""`inspect`: one open file, and its reconstruction in a temporary store."""
