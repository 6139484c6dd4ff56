"""Decides which fragments are one vehicle: merging, link costs and the two solvers."""
