"""Trajectories, and what is derived from them."""
