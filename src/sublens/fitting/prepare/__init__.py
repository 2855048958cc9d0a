"""Stage 1: from files to data, noise, mask and unlensed light. Start at `_preparation.py`."""
