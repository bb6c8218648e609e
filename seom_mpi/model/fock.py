"""Fermion operators as matrices.

Mode m = orbital·spins + spin, up before down. Basis state k has mode m occupied when bit m of k is set,
so one spinful level has the paper's basis |0>, |↑>, |↓>, |2>.
"""

import numpy as np


def occupations(modes: int) -> np.ndarray:
    """Each mode's occupation, 0 or 1, in each basis state: shape (modes, 2**modes)."""
    return (np.arange(2**modes) >> np.arange(modes)[:, None]) & 1


def annihilators(modes: int) -> np.ndarray:
    """The matrices of c_m, with the sign (−1)^(occupied modes before m): shape (modes, d, d)."""
    occupied = occupations(modes)
    signs = (-1.0) ** (np.cumsum(occupied, axis=0) - occupied)
    mode, state = np.nonzero(occupied)
    matrices = np.zeros((modes, 2**modes, 2**modes))
    matrices[mode, state - 2**mode, state] = signs[mode, state]
    return matrices
