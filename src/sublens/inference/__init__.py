"""Priors, optimisers, samplers and the blind search.

The optimisers and samplers work in the unit cube, where the prior is uniform, and know nothing of lenses.
"""
