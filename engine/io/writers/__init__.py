"""Writes trajectories as JSON, CSV or Parquet, with the fields that `engine.model.columns` declares."""
