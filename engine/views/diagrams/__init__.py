"""Time-space rasters, lanes, and tracking defects along the road, computed without a UI."""
