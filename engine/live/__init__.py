"""The running engine, its protocol and its client."""
