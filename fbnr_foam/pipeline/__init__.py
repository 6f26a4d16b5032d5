"""From options and a case, or from a mesh and an array, to results."""
