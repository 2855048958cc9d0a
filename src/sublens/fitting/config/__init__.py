"""The lens file, the plan of a fit, and the priors' defaults. Start at `_lens_file.py`."""
