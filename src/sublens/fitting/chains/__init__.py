"""Stage 4: the posterior. Start at `_posteriors.py`."""
