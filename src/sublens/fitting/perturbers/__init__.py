"""Stage 3: the scan, the search, the decision and the checks. Start at `_search.py`."""
