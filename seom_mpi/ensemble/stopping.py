"""Why one process would stop early: a signal, a time limit, or the end of its SLURM job."""

import math
import os
import signal
import threading
import time
from types import FrameType
from typing import Any, Self

_SIGNAL_NAMES = ("SIGINT", "SIGTERM", "SIGUSR1")
SIGNALS = tuple(getattr(signal, name) for name in _SIGNAL_NAMES if hasattr(signal, name))
REASONS = (*_SIGNAL_NAMES, "max_time", "job_end")
EXIT_STOPPED = 75  # EX_TEMPFAIL of sysexits.h: try again later
JOB_END_MARGIN = 60.0  # seconds left for the last checkpoint, but at most a quarter of the job


class StopRequest:
    """Inside `with`, the signals are noted instead of ending the process. The clock starts at creation."""

    def __init__(self, max_time: float | None = None) -> None:
        self.signal: str | None = None
        self.second_interrupt_raises = False
        self._previous_handlers: dict[signal.Signals, Any] = {}
        limits = {"max_time": math.inf if max_time is None else max_time, "job_end": _usable_job_seconds()}
        self._limit = min(limits, key=limits.__getitem__)
        self._deadline = time.monotonic() + limits[self._limit]

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def reason(self) -> str | None:
        """One of REASONS, or None to go on."""
        return self.signal or (self._limit if self.seconds_left <= 0 else None)

    def listen(self) -> None:
        """Take the signals over, where Python allows it. Repeat after MPI_Init, which may take SIGUSR1."""
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                self._previous_handlers.setdefault(number, signal.signal(number, self._note))

    def __enter__(self) -> Self:
        self.listen()
        return self

    def __exit__(self, *failure: object) -> None:
        for number, handler in self._previous_handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, frame: FrameType | None) -> None:
        name = signal.Signals(number).name
        if self.second_interrupt_raises and name == self.signal == "SIGINT":
            raise KeyboardInterrupt
        self.signal = name


def ignore_signals() -> None:
    """For a process whose work is over, so that no signal changes its exit status."""
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def _usable_job_seconds() -> float:
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    left = int(end) - time.time() if end.isdecimal() else 0
    # The end is a projection. A job that has outlived it was suspended or extended, and its end is unknown.
    return left - min(JOB_END_MARGIN, left / 4) if left > 0 else math.inf
