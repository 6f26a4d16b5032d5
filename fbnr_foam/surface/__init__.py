"""From the fractions of a body to its surface."""
