"""Meshes as arrays, their ghost cells, and the stencils around an interface. Knows no file format."""
