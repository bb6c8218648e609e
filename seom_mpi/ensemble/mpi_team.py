"""A team of MPI ranks. Import it only once MPI is initialised."""

import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from seom_mpi.ensemble.moments import Moments, pool
from seom_mpi.ensemble.mpi_crew import MpiCrew
from seom_mpi.ensemble.stopping import StopRequest
from seom_mpi.ensemble.team import Filler, Team, Value
from seom_mpi.method.crew import ALONE, leading

_SPIN_SECONDS = 1e-3
_LONGEST_NAP = 1e-3


class Alarm:
    """News that any rank can raise, passed along a binary tree: at most three messages a rank."""

    def __init__(self, communicator: MPI.Intracomm, tag: int = 0) -> None:
        rank = communicator.rank
        relatives = ((rank - 1) // 2, 2 * rank + 1, 2 * rank + 2)
        self._communicator, self._tag = communicator, tag
        self._neighbours = [other for other in relatives if 0 <= other < communicator.size]
        self._receives = [communicator.Irecv(bytearray(1), other, tag) for other in self._neighbours]
        self._sends: list[MPI.Request] = []

    def ring(self) -> None:
        if not self._sends:
            self._sends = [self._communicator.Isend(b"!", other, self._tag) for other in self._neighbours]

    def heard(self) -> bool:
        if not self._sends and MPI.Request.Testany(self._receives)[1]:
            self.ring()
        return bool(self._sends)

    def close(self) -> None:
        """Collective. Every rank rings, so that no message is left unmatched."""
        self.ring()
        MPI.Request.Waitall(self._receives + self._sends)


class MpiTeam(Team):
    """Two or more ranks, on a copy of the communicator, so that a user's own messages stay apart."""

    def __init__(self, stop: StopRequest, communicator: MPI.Intracomm) -> None:
        super().__init__(stop)
        self._communicator = communicator.Dup()
        self.rank, self.size = communicator.rank, communicator.size
        self._alarm, self._signal_alarm = Alarm(self._communicator), Alarm(self._communicator, tag=1)
        # Its messages may pass 2 GiB, and go from rank to rank, where the alarm must not hear them.
        self._any_size = pkl5.Intracomm(communicator.Dup())
        self._crew = MpiCrew(
            self._communicator, lambda request, spin: self._wait(request, None, spin), self.warnings
        )

    def helping_root(self, work: Callable[[], Value]) -> Value:
        def with_crew() -> Value:
            try:
                with leading(self._crew if self.is_root else ALONE):
                    return work()
            finally:
                if self.is_root:
                    self._crew.dismiss()
                else:
                    self._crew.serve()

        return self.together(with_crew)

    def interrupted(self) -> bool:
        if self._signalled() or super().interrupted():
            self._alarm.ring()
        return self._alarm.heard()

    def table(self, row: Sequence[float]) -> np.ndarray:
        rows = np.empty((self.size, len(row)))
        self._communicator.Allgather(np.array(row, dtype=float), rows)
        return rows

    def dealt(self, hands: Sequence[Value]) -> Value:
        return self._any_size.scatter(hands if self.is_root else None)

    def gathered(self, value: Value) -> list[Value]:
        return self._any_size.gather(value) or []

    def pooled(self, moments: Moments) -> Moments:
        def unpacked(buffer: Any) -> Moments:
            numbers = np.frombuffer(buffer)
            return Moments(int(numbers[0]), numbers[1:].reshape(moments.values.shape))

        def combine(incoming: Any, accumulated: Any, datatype: MPI.Datatype) -> None:
            np.frombuffer(accumulated)[:] = _packed(pool([unpacked(incoming), unpacked(accumulated)]))

        message = _packed(moments)
        total = np.empty_like(message)
        # MPI may cut a reduction between any two elements, so the whole message is one element.
        record = MPI.DOUBLE.Create_contiguous(message.size).Commit()
        operation = MPI.Op.Create(combine, commute=False)
        try:
            self._communicator.Allreduce([message, 1, record], [total, 1, record], operation)
        finally:
            operation.Free()
            record.Free()
        return unpacked(total)

    def close(self) -> None:
        self._alarm.close()
        self._signal_alarm.close()
        self._crew.close()
        self._any_size.Free()
        self._communicator.Free()

    def _signalled(self) -> bool:
        if super()._signalled():
            self._signal_alarm.ring()
        return self._signal_alarm.heard()

    def _minimum(self, number: int, meanwhile: Filler | None = None) -> int:
        numbers = np.array([number], dtype=np.int64)
        self._wait(self._communicator.Iallreduce(MPI.IN_PLACE, numbers, MPI.MIN), meanwhile)
        return int(numbers[0])

    def _broadcast(self, value: Any) -> Any:
        return self._any_size.bcast(value)

    def _first_failure(self, failure: BaseException | None, meanwhile: Filler | None) -> BaseException | None:
        if failure is not None:
            self._alarm.ring()
        first = self._minimum(self.size if failure is None else self.rank, meanwhile)
        if first == self.size:
            return None
        # A fresh alarm, for a caller that goes on after the failure.
        self._alarm.close()
        shared = self._communicator.bcast(failure, root=first)
        self._alarm = Alarm(self._communicator)
        return failure if first == self.rank else shared

    def _wait(self, request: MPI.Request, meanwhile: Filler | None, spin: float = _SPIN_SECONDS) -> None:
        """MPI's own waits spin, which takes a shared core from a working rank, and miss signals."""
        started = time.monotonic()
        while not request.Test():
            if not self.interrupted() and meanwhile is not None and meanwhile():
                continue
            waited = time.monotonic() - started
            if waited < spin:
                os.sched_yield()
            else:
                time.sleep(min(waited / 20, _LONGEST_NAP))


def _packed(moments: Moments) -> np.ndarray:
    return np.concatenate([[moments.count], moments.values.ravel()])
