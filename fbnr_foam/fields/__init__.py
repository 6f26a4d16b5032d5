"""What goes back into the cells: planes, sharp fractions, distance and curvature."""
