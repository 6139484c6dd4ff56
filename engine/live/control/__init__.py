"""The engine's socket: its server, its client, and the orders that wait their turn."""
