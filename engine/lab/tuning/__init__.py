"""Choosing λ: a search for it, and a preview of its effect."""
