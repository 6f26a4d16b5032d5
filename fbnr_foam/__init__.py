"""Interface geometry from OpenFOAM volume fractions."""
