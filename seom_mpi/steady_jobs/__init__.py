"""Steady states as a kind of calculation, alone and on a grid."""
