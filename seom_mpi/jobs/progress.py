"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import math
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

_QUIET_SECONDS = 1.0  # a shorter run shows no progress
_SILENCE_SECONDS = 1.0  # without a report, after which the last one is shown again
_SHORTEST_GAP, _LONGEST_GAP = 2.0, 300.0  # between a log's lines, which come less often as a run goes on
_UNITS = (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60))


@dataclass(frozen=True)
class Outlook:
    """`fraction` is NaN, and `seconds_left` None, without a sound forecast.

    `hopeless` warns that the target is out of reach.
    """

    fraction: float
    seconds_left: float | None
    detail: str = ""
    hopeless: str | None = None


class Pace:
    """The rate of some work since this was made."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._first_seconds: float | None = None

    def rate(self, done: float) -> tuple[float, float]:
        """Work a second, and the shortest time left that may be foretold from that rate.

        The first work done shows how long it can stand still, to compile or to draw its noise.
        """
        if done <= 0:
            return 0.0, math.inf
        seconds = time.monotonic() - self._started
        standstill = self._first_seconds = self._first_seconds or seconds
        return done / seconds, 4 * standstill if seconds > 2 * standstill else math.inf


def duration_text(seconds: float) -> str:
    name, length = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), ("s", 1))
    amount = seconds / length
    return f"{amount:.0f} {name}" if 10 <= amount < 1e4 else f"{amount:.2g} {name}"


class Progress:
    def __init__(self, shown: bool, warnings: bool = False, bar: bool = True) -> None:
        """With `warnings`, those are shown even if nothing else is. With no `bar`, a terminal gets lines."""
        self._shown, self._warnings = shown, warnings
        self._terminal = shown and bar and sys.stderr.isatty()
        self._started = time.monotonic()
        self._next_seconds = _QUIET_SECONDS
        self._bar: Any = None
        self._warned: set[str] = set()
        self._despaired = False
        self._printing, self._closed = threading.RLock(), threading.Event()
        self.begin("reading the input")

    def begin(self, doing: str) -> None:
        """Name what is to be shown until the next report."""
        self._last = time.monotonic(), Outlook(math.nan, None, doing)

    def keep_showing(self) -> None:
        """From now on, show the time passing even inside a step that can't report."""
        if self._shown:
            threading.Thread(target=self._repeat, daemon=True).start()

    def say(self, message: str) -> None:
        if self._shown:
            self._print(message)

    def warn(self, warning: str) -> None:
        if (self._shown or self._warnings) and warning not in self._warned:
            self._warned.add(warning)
            self._print(f"warning: {warning}")

    def show(self, outlook: Outlook) -> None:
        with self._printing:
            self._last = time.monotonic(), outlook
            self._show(outlook)

    def close(self) -> None:
        with self._printing:
            self._closed.set()
            if self._bar is not None:
                self._bar.close()

    def _repeat(self) -> None:
        while not self._closed.wait(_SILENCE_SECONDS):
            with self._printing, suppress(OSError):
                reported, outlook = self._last
                if time.monotonic() - reported >= _SILENCE_SECONDS and not self._closed.is_set():
                    self._show(outlook)

    def _show(self, outlook: Outlook) -> None:
        elapsed = time.monotonic() - self._started
        if not self._shown or elapsed < self._next_seconds:
            return
        if outlook.hopeless and not self._despaired:
            self._despaired = True
            self.warn(outlook.hopeless)
        left = None if outlook.seconds_left is None else f"{duration_text(outlook.seconds_left)} left"
        detail = outlook.detail.rstrip(": ") or "working"
        text = ", ".join(filter(None, [detail, left, outlook.hopeless and "target out of reach"]))
        if self._terminal:
            self._draw(outlook.fraction, text)
            self._next_seconds = elapsed + 0.1
        else:
            share = "" if math.isnan(outlook.fraction) else f"{outlook.fraction:4.0%}  "
            self.say(f"[{duration_text(elapsed):>7}] {share}{text}")
            self._next_seconds = elapsed + min(max(elapsed / 2, _SHORTEST_GAP), _LONGEST_GAP)

    def _print(self, message: str) -> None:
        with self._printing:
            if self._bar is None:
                print(message, file=sys.stderr, flush=True)
            else:
                self._bar.write(message, file=sys.stderr)

    def _draw(self, fraction: float, text: str) -> None:
        layout = "[{elapsed}] {desc}" if math.isnan(fraction) else "{percentage:3.0f}%|{bar}| {desc}"
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(total=1.0, bar_format=layout, leave=False, dynamic_ncols=True, file=sys.stderr)
        self._bar.n, self._bar.bar_format = 0 if math.isnan(fraction) else fraction, layout
        self._bar.set_description_str(text)
