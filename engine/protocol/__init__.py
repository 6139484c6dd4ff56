"""All that crosses the engine's socket. It loads no numpy, so that clients start at once."""
