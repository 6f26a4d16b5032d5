"""One module for each public entry."""
