"""The commands that are no job still say that they are at work, and still obey Ctrl-C."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from seom_mpi.jobs.progress import Outlook, Progress
from seom_mpi.waits import heard_by

_SILENCE_SECONDS = 2.0


@contextmanager
def attended(command: str) -> Iterator[None]:
    """A step that can't report gets one line only, since it may be waiting for a pager."""
    progress, interrupted = Progress(shown=True, bar=False), threading.Event()

    def hear(doing: str, fraction: float) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        progress.show(Outlook(fraction, None, doing))

    def interrupt(*_: object) -> None:
        # Python drops an exception that is raised in a callback from the compiler, so it is noted too.
        interrupted.set()
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    timer = threading.Timer(
        _SILENCE_SECONDS, progress.show, [Outlook(math.nan, None, f"`{command}` is at work")]
    )
    timer.start()
    try:
        with heard_by(hear):
            yield
    finally:
        timer.cancel()
        if interrupted.is_set():
            raise KeyboardInterrupt
