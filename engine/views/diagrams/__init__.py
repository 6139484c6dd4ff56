"""Time-space rasters, computed without a UI."""
