"""Cutting one cell by a plane, and placing the plane. Knows nothing of meshes."""
