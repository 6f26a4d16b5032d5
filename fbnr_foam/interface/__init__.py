"""What follows from the fractions and the planes: bodies, distance and curvature."""
