"""Orders for a store: the engine's socket, client and queue, and carrying them out when no engine runs."""
