"""How a crew's ranks lie on nodes, and the copying between those. Import it only once MPI is initialised."""

import math
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

Wait = Callable[[MPI.Request, float], None]  # for a request, spinning for so many seconds before it naps


def node_of(communicator: MPI.Intracomm) -> MPI.Intracomm:
    """The ranks that can share memory with this one."""
    node = communicator.Split_type(MPI.COMM_TYPE_SHARED, key=communicator.rank)
    assert isinstance(node, MPI.Intracomm)
    return node


class Nodes:
    """`ranks` has those of the communicator node by node, and `here` those of this node.

    A node's first rank is its head. `firsts` has the heads' places in `ranks`, and then its size.
    """

    def __init__(self, communicator: MPI.Intracomm, wait: Wait) -> None:
        self.here, self._wait = node_of(communicator), wait
        self.ranks = MPI.Intracomm(communicator.Split(0, self.here.bcast(communicator.rank)))
        self._heads = self.ranks.Split(0 if self.is_head else MPI.UNDEFINED)
        self.firsts = np.flatnonzero([*self.ranks.allgather(self.is_head), True])

    def __len__(self) -> int:
        return len(self.firsts) - 1

    @property
    def is_head(self) -> bool:
        return self.here.rank == 0

    def exchange(self, bounds: np.ndarray, arrays: tuple[np.ndarray, ...]) -> None:
        """Collective. Each node's copy gets the rows that the others' ranks have, by their `bounds`."""
        edges = bounds[self.firsts]
        for array in arrays if self.is_head else ():
            # Counted in bytes, a large state would overflow MPI's integers.
            row = MPI.BYTE.Create_contiguous(array.strides[0]).Commit()
            places = np.diff(edges), edges[:-1]
            self._wait(self._heads.Iallgatherv(MPI.IN_PLACE, [array, places, row]), math.inf)
            row.Free()
        self._wait(self.here.Ibarrier(), math.inf)

    def close(self) -> None:
        for communicator in (self.here, self.ranks, *[self._heads] * self.is_head):
            communicator.Free()
