"""Copies of the store's trajectories that are kept up to date: a MongoDB collection, and one file a day."""
