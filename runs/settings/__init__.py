"""An experiment's settings, from flags, Python or a TOML file."""
