"""Subdomains joined into one domain: ranks, ghost cells, symmetry, and the band around an interface."""
