"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from typing import Any

from seom_mpi.runs.outlook import Outlook

_QUIET_SECONDS = 1.0  # a shorter run shows no progress
_SHORTEST_GAP, _LONGEST_GAP = 2.0, 300.0  # between a log's lines, which come less often as a run goes on
_UNITS = (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60))


def duration_text(seconds: float) -> str:
    name, length = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), ("s", 1))
    amount = seconds / length
    return f"{amount:.0f} {name}" if 10 <= amount < 1e4 else f"{amount:.2g} {name}"


class Progress:
    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._terminal = shown and sys.stderr.isatty()
        self._started = time.monotonic()
        self._next_seconds = _QUIET_SECONDS
        self._bar: Any = None
        self._warned: set[str] = set()
        self._despaired = False

    def say(self, message: str) -> None:
        if self._bar is not None:
            self._bar.write(message, file=sys.stderr)
        elif self._shown:
            print(message, file=sys.stderr, flush=True)

    def warn(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            self.say(f"warning: {warning}")

    def show(self, outlook: Outlook) -> None:
        elapsed = time.monotonic() - self._started
        if not self._shown or elapsed < self._next_seconds:
            return
        if outlook.hopeless and not self._despaired:
            self._despaired = True
            self.warn(outlook.hopeless)
        left = f"{duration_text(outlook.seconds_left)} left"
        text = ", ".join(filter(None, [outlook.detail, left, outlook.hopeless and "target out of reach"]))
        if self._terminal:
            self._draw(outlook.fraction, text)
            self._next_seconds = elapsed + 0.1
        else:
            self.say(f"[{duration_text(elapsed):>7}] {outlook.fraction:4.0%}  {text}")
            self._next_seconds = elapsed + min(max(elapsed / 2, _SHORTEST_GAP), _LONGEST_GAP)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _draw(self, fraction: float, text: str) -> None:
        if self._bar is None:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, leave=False, dynamic_ncols=True, file=sys.stderr)
        self._bar.n = fraction
        self._bar.set_description_str(text)
