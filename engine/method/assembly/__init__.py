"""Gathers decisions into chains, turns chains into trajectories, and finds their defects and overlaps."""
