"""Interferometers' data: their files, their folding onto the sky, and their `Dataset`."""
