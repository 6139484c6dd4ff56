"""What `inspect` tells about one file: its summary, its problems, and the outcome of reconstructing it."""
