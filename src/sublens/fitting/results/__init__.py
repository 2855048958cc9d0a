"""Stage 5: the summary, and the fit's folder. Start at `_writing.py`."""
