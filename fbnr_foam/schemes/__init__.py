"""Ways to find the normal of an interface cell. They see cells and stencils, never patches."""
