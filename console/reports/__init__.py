"""What commands print as plain text."""
