"""The versions that a result records."""

import platform
from importlib import import_module

_PACKAGES = ("seom_mpi", "numpy", "scipy", "numba", "h5py", "mpi4py")


def versions() -> dict[str, str]:
    # A run has imported these anyway, and scanning their metadata is slower.
    return {"python": platform.python_version()} | {
        name: import_module(name).__version__ for name in _PACKAGES
    }
