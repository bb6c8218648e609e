"""A steady solve, with a ladder for each quantity: the state, its current noise and its spectra."""
