"""Let a library's solver pause between its products with the matrix, for a signal or a checkpoint."""

from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from threading import Thread

import numpy as np

from seom_mpi.method.slices import Sliced, Value

Product = Callable[[np.ndarray], np.ndarray]


class _Abandoned(Exception):
    pass


def pausing(solver: Callable[[Product], Value], product: Product) -> Sliced[Value]:
    """solver(product). It runs in a thread of its own, which waits while this one forms each product."""
    asked: SimpleQueue[np.ndarray | None] = SimpleQueue()
    answered: SimpleQueue[np.ndarray | None] = SimpleQueue()
    outcome: Future[Value] = Future()

    def ask(vector: np.ndarray) -> np.ndarray:
        asked.put(vector)
        if (answer := answered.get()) is None:
            raise _Abandoned
        return answer

    def work() -> None:
        try:
            outcome.set_result(solver(ask))
        except Exception as error:
            outcome.set_exception(error)
        asked.put(None)

    # A daemon, since a stopped job may exit while its solve is paused.
    Thread(target=work, daemon=True).start()
    try:
        while (vector := asked.get()) is not None:
            answer = product(vector)
            yield
            answered.put(answer)
    finally:
        answered.put(None)
    return outcome.result()
