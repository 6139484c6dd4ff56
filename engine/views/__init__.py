"""What the console asks of a store or of a file, answered without a user interface."""
