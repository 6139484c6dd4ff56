"""Live input from a watched folder."""
