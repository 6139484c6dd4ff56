"""What the running engine measures of itself, and the alerts that follow."""
