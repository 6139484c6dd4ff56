"""The experiments: simulated traffic, a simulated tracker, and measures of a result."""
