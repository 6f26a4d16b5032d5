"""What follows from the planes: distance, polygons, drops and sharpened fractions."""
