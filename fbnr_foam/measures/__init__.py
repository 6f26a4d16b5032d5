"""The numbers that are taken from an interface."""
