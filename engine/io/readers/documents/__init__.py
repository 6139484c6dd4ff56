"""Reads I-24 MOTION documents, as JSON or BSON."""
