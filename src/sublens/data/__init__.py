"""Observations, and the `Dataset` through which a fit sees any kind of them."""
