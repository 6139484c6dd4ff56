"""Figures and facts in words."""
