"""The console's themes, one TOML file each."""
