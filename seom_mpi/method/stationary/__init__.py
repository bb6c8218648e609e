"""Steady states, and the spectra and the current noise in them."""
