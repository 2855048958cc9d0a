"""Simulated lenses: mock images, scenarios, and the short ways to write them."""
