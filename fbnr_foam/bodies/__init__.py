"""Which cells belong together."""
