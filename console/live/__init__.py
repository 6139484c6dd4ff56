"""The parts of the live console that are not screens: its connection, and what it draws from the status."""
