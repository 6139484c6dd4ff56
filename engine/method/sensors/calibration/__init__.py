"""Measures wrong clocks and cameras from the traffic itself, and corrects a fragment's samples for them."""
