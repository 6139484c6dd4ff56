"""The parts of the live console's overview and detail screens."""
