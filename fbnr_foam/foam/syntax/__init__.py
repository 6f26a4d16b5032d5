"""OpenFOAM's syntax: tokens, lists, dictionaries and headers."""
