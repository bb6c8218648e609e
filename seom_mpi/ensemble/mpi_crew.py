"""Other ranks as rank 0's crew. Import it only once MPI is initialised.

An order is a pickled call. Shared arrays and kept objects travel in it as keys, and the others let go of
theirs once the leader's own is gone.

A message does not order the loads and stores around it, so every order and meeting stands between two fences.
"""

import io
import itertools
import math
import pickle
import time
import weakref
from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI

from seom_mpi.ensemble import segments
from seom_mpi.ensemble.nodes import Nodes, Wait
from seom_mpi.errors import RunError
from seom_mpi.method.crew import ALONE, Crew, NoRoom, Value
from seom_mpi.waits import Stopped

_CREW = "crew"
_WIDER = b"wider"  # in place of an order: the next one is for all nodes
_PROBE_BYTES, _PROBES = 2**23, 3  # by which the bandwidth between the nodes is measured
_AWAKE_SECONDS = 0.05  # of waiting, while a space is shared: a rank that sleeps is slow to wake


class _Abandoned(Exception):
    """Another rank has failed."""


class _OutOfMemory(RunError, MemoryError):
    """Another rank's MemoryError, which the leader may get over as it would its own."""


class MpiCrew(Crew):
    """Its rank 0 calls `Crew`'s methods and then `dismiss`, while the others `serve`.

    Why it could not share a space is added to `warnings`.
    """

    def __init__(self, communicator: MPI.Intracomm, wait: Wait, warnings: list[str]) -> None:
        self._nodes, self._wait, self._warnings = Nodes(communicator, wait), wait, warnings
        self._communicator, self._name = self._nodes.ranks, communicator.rank
        self._window: MPI.Win | None = None
        self.rank, self.size = self._communicator.rank, communicator.size
        self.node_rank, self.node_size = self._nodes.here.rank, self._nodes.here.size
        self._nearby: MpiCrew | None = None  # only on the leader's node, and if there are others
        if len(self._nodes) > 1 and self.rank < self._nodes.firsts[1] > 1:
            self._nearby = MpiCrew(self._nodes.here, wait, warnings)
            self._nearby._name = self._name
        self._new_keys = itertools.count()
        self._held: dict[Any, Any] = {_CREW: self}  # by key, on those that serve
        self._segments: dict[range, int] = {}  # on the leader: keys by addresses,
        self._kept: dict[int, Any] = {id(self): _CREW}  # and by identity
        self._gone: list[int] = []

    @cached_property
    def _can_share(self) -> bool:
        """Ranks in containers may each see a folder of their own."""
        try:
            self.shared(np.zeros(1))
        except NoRoom:
            return False
        except MPI.Exception as error:
            self._warn(str(error))
            return False
        return True

    @property
    def nearby(self) -> Crew:
        return self._nearby or (self if len(self._nodes) == 1 else ALONE)

    @cached_property
    def bandwidth(self) -> float:
        if len(self._nodes) == 1:
            return math.inf
        try:
            (probe,) = self.shared(np.zeros(_PROBE_BYTES // 8))
        except NoRoom:
            return 1.0
        return _PROBE_BYTES / min(max(self.each(MpiCrew._timed, self, probe)) for _ in range(_PROBES))

    def has_room(self, size: int) -> bool:
        if self.node_size > 1 and size > (free := segments.free_bytes()):
            self._warn(f"it has {free / 1e6:,.0f} MB free, and {size / 1e6:,.0f} MB are needed")
            return False
        return self._can_share

    def shared(self, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        key, offsets = next(self._new_keys), segments.offsets_of(arrays)
        try:
            self.each(MpiCrew._allocate, self, key, offsets[-1])
        except (OSError, RunError) as error:
            self._held.pop(key, None)
            self._gone.append(key)
            self._warn(getattr(error, "strerror", None) or str(error))
            raise NoRoom from error
        segment = self._held.pop(key)
        self._follow(segment, key, self._segments, segments.addresses(segment))
        copies = segments.filled(segment, offsets, arrays)
        if len(self._nodes) > 1:
            self.each(MpiCrew.spread, self, segments.as_rows(segment))
        return copies

    def keep(self, build: Callable[..., Value], *arguments: Any) -> Value:
        key = next(self._new_keys)
        self.each(MpiCrew._build, self, key, build, arguments)
        own: Value = self._held.pop(key)
        self._follow(own, key, self._kept, id(own))
        return own

    def each(self, function: Callable[..., Value], *arguments: Any) -> list[Value]:
        gone, self._gone = self._gone, []
        message = io.BytesIO()
        pickler = pickle.Pickler(message, pickle.HIGHEST_PROTOCOL)
        pickler.persistent_id = self._key_of  # type: ignore[method-assign]
        pickler.dump((gone, function, arguments))
        self._announce(message.getbuffer())
        value, failure = self._attempt(lambda: function(*arguments))
        replies = self._communicator.gather(None)
        assert replies is not None
        if failure is not None:
            raise failure
        for _, seconds, trouble in replies[1:]:
            self.borrowed_seconds += seconds
            if isinstance(trouble, Stopped):
                raise trouble
            if trouble:
                rank, kind, words = trouble
                raise (_OutOfMemory if kind.endswith("MemoryError") else RunError)(
                    f"rank {rank} failed with {kind}: {words}"
                )
        return [value, *(reply[0] for reply in replies[1:])]

    def meet(self, bounds: np.ndarray | None = None, *written: np.ndarray) -> None:
        if not self._all(True):
            raise _Abandoned
        if bounds is not None and len(self._nodes) > 1:
            self._nodes.exchange(bounds, written)
            self._fence()

    def spread(self, *arrays: np.ndarray) -> None:
        for array in arrays if len(self._nodes) > 1 else ():
            self.meet(len(array) * np.sign(np.arange(self.size + 1)), array)

    def summed(self, values: np.ndarray) -> np.ndarray:
        self.meet()
        every = np.empty((self.size, *values.shape), dtype=values.dtype)
        self._wait(self._communicator.Iallgather(values, every), _AWAKE_SECONDS)
        total: np.ndarray = every.sum(axis=0)
        return total

    def dismiss(self) -> None:
        if self._gone:
            self.each(bool)  # any order tells the others what to let go of
        self._announce(memoryview(b""))
        if self._nearby:
            self._nearby.dismiss()

    def serve(self) -> None:
        listening = self._nearby or self
        while message := listening._broadcast(memoryview(b""), bool(len(self._held) > 1)):
            if message != _WIDER:
                listening._reply(message)
            elif message := self._broadcast(memoryview(b""), True):
                self._reply(message)

    def close(self) -> None:
        self._held.clear()
        if self._window is not None:
            self._window.Unlock_all()
            self._window.Free()
        if self._nearby:
            self._nearby.close()
        self._nodes.close()

    def _announce(self, message: memoryview) -> None:
        if self._nearby:
            self._nearby._broadcast(memoryview(_WIDER), bool(self._segments))
        self._broadcast(message)

    def _reply(self, message: memoryview) -> None:
        started = time.monotonic()
        value, failure = self._attempt(lambda: self._obey(message))
        described = failure and (self._name, type(failure).__name__, str(failure))
        trouble = failure if isinstance(failure, Stopped) else described
        self._communicator.gather((value, time.monotonic() - started, trouble))

    def _timed(self, probe: np.ndarray) -> float:
        self.meet()
        started = time.perf_counter()
        self.meet(self.even_bounds(len(probe)), probe)
        return time.perf_counter() - started

    def _warn(self, cause: str) -> None:
        if not self._warnings:
            self._warnings.append(
                f"rank 0 works alone on a large space, as the ranks can't share memory in {segments.FOLDER}: "
                f"{cause}. The answer is the same, but comes later."
            )

    def _fence(self) -> None:
        """MPI_Win_sync is MPI's memory barrier. That holds for all memory, so a window of its own will do."""
        if self._window is not None:
            self._window.Sync()

    def _obey(self, message: memoryview) -> Any:
        unpickler = pickle.Unpickler(io.BytesIO(message))
        unpickler.persistent_load = self._named  # type: ignore[method-assign]
        gone, function, arguments = unpickler.load()
        for key in gone:
            self._held.pop(key, None)
        return function(*arguments)

    def _attempt(self, work: Callable[[], Any]) -> tuple[Any, BaseException | None]:
        """A failing rank says so at the next meeting, wherever the others are, and all leave the work."""
        try:
            value = work()
            self.meet()
        except _Abandoned:
            return None, None
        except (Exception, Stopped) as error:
            self._all(False)
            return None, error
        return value, None

    def _all(self, well: bool) -> bool:
        flag = bytearray([well])
        self._fence()
        self._wait(self._communicator.Iallreduce(MPI.IN_PLACE, [flag, MPI.UINT8_T], MPI.MIN), _AWAKE_SECONDS)
        self._fence()
        return bool(flag[0])

    def _broadcast(self, message: memoryview, awake: bool = False) -> memoryview:
        length = np.array([len(message)])
        self._fence()
        self._wait(
            self._communicator.Ibcast(length),
            _AWAKE_SECONDS * bool(awake or self._segments or len(self._held) > 1),
        )
        message = memoryview(bytearray(int(length[0]))) if self.rank else message
        if len(message):
            self._communicator.Bcast(message)
        self._fence()
        return message

    def _allocate(self, key: int, size: int) -> None:
        if self._window is None:
            self._window = MPI.Win.Allocate_shared(1, comm=MPI.COMM_SELF)
            self._window.Lock_all(MPI.MODE_NOCHECK)
        named = self._nodes.is_head and self.node_size > 1
        with segments.named(size) if named else nullcontext() as path:
            self.meet()
            path = self._nodes.here.bcast(path)
            self._held[key] = segments.opened(path) if path else segments.private(size)
            self.meet()

    def _build(self, key: int, build: Callable[..., Any], arguments: tuple) -> None:
        self._held[key] = build(self, *arguments)

    def _follow(self, own: object, key: int, keys: dict[Any, Any], mark: object) -> None:
        def forget() -> None:
            self._gone.append(keys.pop(mark))

        keys[mark] = key
        weakref.finalize(own, forget)

    def _key_of(self, item: object) -> tuple | None:
        if not isinstance(item, np.ndarray):
            return (self._kept[id(item)],) if id(item) in self._kept else None
        address = item.ctypes.data
        for addresses, key in list(self._segments.items()):
            if address in addresses:
                assert item.flags.c_contiguous
                return key, address - addresses.start, item.shape, item.dtype.str
        return None

    def _named(self, name: tuple) -> Any:
        key, *place = name
        return segments.view(self._held[key], *place) if place else self._held[key]
