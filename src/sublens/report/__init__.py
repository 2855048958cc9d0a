"""Draws tables, figures and reports from saved results. Private."""
