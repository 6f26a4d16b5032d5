"""The formats that are not OpenFOAM's: tables and surfaces."""
