"""What a refraction line adds to the inversion: a forward operator, a starting model, depths."""
