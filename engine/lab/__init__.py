"""Experiments: simulated scenes, the measures of a result, and the search for λ."""
