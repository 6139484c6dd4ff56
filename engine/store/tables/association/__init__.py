"""Tracklets, the association decisions on them, and the work that is left to do."""
