"""The global search for the host, with a simple source, which stage 1 runs. Start at `_lens_choice.py`."""
