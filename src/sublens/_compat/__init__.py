"""Keeps programs that were written for an earlier release working, with a DeprecationWarning. Private.

`table` lists every name that has moved or been renamed, and `importer` serves them. The other modules rebuild what
has no direct successor.
"""
