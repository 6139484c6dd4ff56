"""What a store says of its days: their outages and faults, their states and verdicts, and their manifests."""
