"""Shapes, and their exact volume fractions."""
