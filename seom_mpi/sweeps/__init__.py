"""Transients on a grid, each with its plateau."""
