"""The record of the engine's work and of its operators: events, history, days, re-runs, corrections and mutes."""
