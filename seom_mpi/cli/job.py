"""How the commands that run on every rank begin."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from seom_mpi import examples
from seom_mpi.ensemble.stopping import StopRequest

if TYPE_CHECKING:
    from seom_mpi.ensemble.team import Team


@contextmanager
def job(arguments: argparse.Namespace) -> Iterator[tuple["Team", str, str]]:
    """The team, the input and the output. Import heavy modules inside it."""
    source = examples.DEFAULT if arguments.input is None else arguments.input
    output = Path(source).stem + ".h5" if arguments.output is None else arguments.output
    # Listening first, a signal during the imports still ends in a checkpoint.
    with StopRequest(arguments.max_time) as stop:
        from seom_mpi.ensemble.world import join_world
        from seom_mpi.runs.sources import refuse_to_replace

        with join_world(stop) as team:
            team.on_root(lambda: refuse_to_replace(source, output))
            yield team, source, output
