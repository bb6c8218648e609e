"""The ranks of rank 0's node as its crew. Import it only once MPI is initialised.

An order is a pickled call. Shared arrays and kept objects travel in it as keys, and the others let go of
theirs once the leader's own is gone.
"""

import io
import itertools
import pickle
import time
import weakref
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI

from seom_mpi.ensemble import segments
from seom_mpi.errors import RunError
from seom_mpi.method.crew import Crew, Value

_CREW = "crew"
_AWAKE_SECONDS = 0.05  # of waiting, while a space is shared: a rank that sleeps is slow to wake


class _Abandoned(Exception):
    """Another rank has failed."""


class NodeCrew(Crew):
    """Its rank 0 calls `Crew`'s methods and then `dismiss`, while the others `serve`."""

    def __init__(self, communicator: MPI.Intracomm, wait: Callable[[MPI.Request, float], None]) -> None:
        self._communicator, self._wait = communicator, wait
        self.rank, self.size = communicator.rank, communicator.size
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
        except RunError:
            return False
        return True

    def has_room(self, size: int) -> bool:
        return size <= segments.free_bytes() and self._can_share

    def shared(self, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        key = next(self._new_keys)
        try:
            segment, copies = segments.holding(
                arrays, lambda path: self.each(NodeCrew._open, self, key, path)
            )
        except OSError as error:
            self._gone.append(key)
            raise RunError(
                f"the ranks can't share memory in {segments.FOLDER}: {error.strerror}. "
                "Make room there, or resume on one rank."
            ) from error
        self._follow(segment, key, self._segments, segments.addresses(segment))
        return copies

    def keep(self, build: Callable[..., Value], *arguments: Any) -> Value:
        key = next(self._new_keys)
        self.each(NodeCrew._build, self, key, build, arguments)
        own: Value = self._held.pop(key)
        self._follow(own, key, self._kept, id(own))
        return own

    def each(self, function: Callable[..., Value], *arguments: Any) -> list[Value]:
        gone, self._gone = self._gone, []
        message = io.BytesIO()
        pickler = pickle.Pickler(message, pickle.HIGHEST_PROTOCOL)
        pickler.persistent_id = self._key_of  # type: ignore[method-assign]
        pickler.dump((gone, function, arguments))
        self._broadcast(message.getbuffer())
        value, failure = self._attempt(lambda: function(*arguments))
        replies = self._communicator.gather(None)
        assert replies is not None
        if failure is not None:
            raise failure
        for rank, (_, seconds, trouble) in enumerate(replies[1:], 1):
            self.borrowed_seconds += seconds
            if trouble:
                raise RunError(f"rank {rank} of rank 0's node failed with {trouble}")
        return [value, *(reply[0] for reply in replies[1:])]

    def meet(self) -> None:
        if not self._all(True):
            raise _Abandoned

    def dismiss(self) -> None:
        if self._gone:
            self.each(bool)  # any order tells the others what to let go of
        self._broadcast(memoryview(b""))

    def serve(self) -> None:
        while message := self._broadcast(memoryview(b"")):
            started = time.monotonic()
            value, failure = self._attempt(lambda: self._obey(message))
            trouble = failure and f"{type(failure).__name__}: {failure}"
            self._communicator.gather((value, time.monotonic() - started, trouble))

    def close(self) -> None:
        self._held.clear()
        self._communicator.Free()

    def _obey(self, message: memoryview) -> Any:
        unpickler = pickle.Unpickler(io.BytesIO(message))
        unpickler.persistent_load = self._named  # type: ignore[method-assign]
        gone, function, arguments = unpickler.load()
        for key in gone:
            self._held.pop(key, None)
        return function(*arguments)

    def _attempt(self, work: Callable[[], Any]) -> tuple[Any, Exception | None]:
        """A failing rank says so at the next meeting, wherever the others are, and all leave the work."""
        try:
            value = work()
            self.meet()
        except _Abandoned:
            return None, None
        except Exception as error:
            self._all(False)
            return None, error
        return value, None

    def _all(self, well: bool) -> bool:
        flag = bytearray([well])
        self._wait(self._communicator.Iallreduce(MPI.IN_PLACE, [flag, MPI.UINT8_T], MPI.MIN), _AWAKE_SECONDS)
        return bool(flag[0])

    def _broadcast(self, message: memoryview) -> memoryview:
        length = np.array([len(message)])
        self._wait(
            self._communicator.Ibcast(length), _AWAKE_SECONDS * bool(self._segments or len(self._held) > 1)
        )
        message = memoryview(bytearray(int(length[0]))) if self.rank else message
        if len(message):
            self._communicator.Bcast(message)
        return message

    def _open(self, key: int, path: str) -> None:
        if self.rank:
            self._held[key] = segments.opened(path)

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
