"""What every other package speaks in: fragments, trajectories, settings, times and errors."""
