"""Simulated traffic, and the fragments that a tracker would make of it."""
