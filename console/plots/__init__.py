"""Plots made of characters. None needs Braille, and each reads without colour and in ASCII."""
