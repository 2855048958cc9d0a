"""What a lens has besides one galaxy and one source: point images, neighbours, and further sources.

Stage 1 seeks them. Start at `_search.py`.
"""
