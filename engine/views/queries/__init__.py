"""Read-only questions that a console asks of a store, and their answers."""
