"""OpenFOAM's files and folder layouts."""
