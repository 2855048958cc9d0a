"""Experiments on simulated lenses: scans, ensembles, the open questions, and the paper's claims. Private."""
