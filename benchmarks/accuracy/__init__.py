"""Measures accuracy, rebuilds docs/accuracy.md, and holds the scores to their committed floors."""
