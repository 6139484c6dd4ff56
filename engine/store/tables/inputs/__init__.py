"""What the engine was given, fragments and settings, and what is measured of the fragments as they arrive."""
