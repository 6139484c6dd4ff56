"""Writes trajectories as tables: CSV and Parquet."""
