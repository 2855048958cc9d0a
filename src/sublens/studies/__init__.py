"""Experiments on simulated lenses: the scans, the bias in the slope, the formulas' range, and noise ensembles."""
