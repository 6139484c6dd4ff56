"""Paths through the gaps of a chain, kept clear of other vehicles."""
