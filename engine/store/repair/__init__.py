"""Backups, and finding and mending damage."""
