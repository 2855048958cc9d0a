"""The evidence with its nuisance terms, its grid, and its optima. Start at `_likelihood.py`."""
