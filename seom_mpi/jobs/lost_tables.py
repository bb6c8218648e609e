"""Resuming when a table file that the input names is gone: its stored content stands in."""

import os
from typing import Any

from seom_mpi.inputs.checks import spelling


def restore_lost_tables(given: Any, stored: Any) -> None:
    """Change `given`, an input's plain data with its paths anchored, from the resolved input `stored`."""
    if isinstance(given, list):
        # The resolved input writes equal entries once.
        twins = stored if isinstance(stored, list) else [stored] * len(given)
        for entry, twin in zip(given, twins, strict=False):
            restore_lost_tables(entry, twin)
    elif isinstance(given, dict):
        twin = stored[0] if isinstance(stored, list) and stored else stored
        if isinstance(twin, int | float):
            twin = {"times": [0.0, 1.0], "values": [twin, twin]}  # a level table is stored as its height
        if not isinstance(twin, dict):
            return
        by_spelling = {spelling(key): value for key, value in twin.items()}
        for key, value in list(given.items()):
            if spelling(key) != "file":
                restore_lost_tables(value, by_spelling.get(spelling(key)))
            elif "values" in twin and not os.path.exists(os.path.expanduser(str(value))):
                # A band is stored as Γ, whatever quantity its file held, and a bath's J at its own size.
                for spent in [
                    each for each in given if spelling(each) in ("file", "quantity", "reorganization")
                ]:
                    del given[spent]
                given |= {
                    column: twin[column] for column in ("times", "energies", "values") if column in twin
                }
