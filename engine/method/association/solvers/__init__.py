"""The min-cost circulation, and its two solvers."""
