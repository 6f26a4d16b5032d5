"""OpenFOAM on disk. The only package that knows a file format or a folder layout."""
