"""The engine's work on its store, in plain steps with no clock and no thread. `core.Core` joins the parts.

    intake         stores a delivery's fragments                      and leaves them queued
    prepare_stage  turns queued fragments into tracklets              and leaves stale windows
    link_stage     runs stale windows, and stores their decisions     and leaves dirty entries
    build_stage    rectifies the chains of dirty entries              and leaves unchecked trajectories
    overlap_stage  checks trajectories against their neighbours

What a step leaves is in a table, written in the transaction that causes the work and cleared in the one that does it.
So provisional work, late input, re-runs and recovery from a crash are one mechanism. A stage hands its heavy work out
as a `Task`, whose function is in the stage's `_tasks` module.
"""
