"""Measuring planes against known shapes: verify, study, inspect and the tutorials."""
