"""Source inversion: from a lens and an image to a pixelised source and its Bayesian evidence."""
