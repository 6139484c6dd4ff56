"""The stages that every command shares, and the workers that run them."""
