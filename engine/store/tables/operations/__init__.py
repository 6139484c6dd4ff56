"""The record of the engine's work and of its operators: events, history, re-runs and corrections."""
