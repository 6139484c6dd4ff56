"""Measures of a result, with or without its truth."""
