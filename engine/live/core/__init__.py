"""The engine's work on its store, in plain steps with no clock and no thread. `core.Core` joins the parts.

    intake -> queue -> preparation -> stale windows -> linker -> dirty tracklets -> builder -> trajectories

Each arrow is a table, written in the transaction that causes the work and cleared in the one that does it. So
provisional work, late input, re-runs and recovery from a crash are one mechanism.
"""
