"""Where screens get their data, off the UI thread."""
