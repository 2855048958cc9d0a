"""The T-Walk, emcee, optimisers and diagnostics. Private.

They work in the unit cube, where the prior is uniform, and know nothing of lenses.
"""
