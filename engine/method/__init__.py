"""The reconstruction itself, from fragments to trajectories. It reads no file and has no clock."""
