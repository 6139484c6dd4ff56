"""The store: one folder with one SQLite database, which holds all that the engine knows."""
