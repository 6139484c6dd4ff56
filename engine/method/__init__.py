"""The reconstruction itself, from fragments to trajectories. It reads and writes no data, and has no clock."""
