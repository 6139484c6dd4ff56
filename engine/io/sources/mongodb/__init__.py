"""Live input from a MongoDB collection."""
