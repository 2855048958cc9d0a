"""Stage 2: the host's fit with a pixelised source, and its tests. Start at `_fit.py`."""
