"""Reads fragments from files (`reading`) and writes trajectories to them (`writing`)."""
