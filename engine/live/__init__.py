"""The live engine: its process, main loop and scheduler, and work on a stopped store."""
