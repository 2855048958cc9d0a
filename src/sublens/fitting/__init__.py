"""From data to a posterior. Start at `_pipeline.py`. Each stage keeps its tuned constants in its `_tuning.py`."""
