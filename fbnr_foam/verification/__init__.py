"""Exact shapes, test meshes and error measures."""
