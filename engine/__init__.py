"""Stitchboard's engine: fragments in, trajectories out."""
