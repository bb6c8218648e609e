"""Real-time dynamics and steady states of a quantum impurity by the stochastic equation of motion."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from seom_mpi.errors import InputError, RunError

if TYPE_CHECKING:
    from seom_mpi.files.loading import load, load_sweep
    from seom_mpi.inputs import Bath, Drive, Impurity, Jump, Model, Reservoir, Vibration
    from seom_mpi.result import Result, SteadyResult, SweepResult
    from seom_mpi.runs.api import solve
    from seom_mpi.steady_jobs.api import steady_state
    from seom_mpi.sweeps.api import sweep

__version__ = "0.1.0"
__all__ = [
    "Bath",
    "Drive",
    "Impurity",
    "InputError",
    "Jump",
    "Model",
    "Reservoir",
    "Result",
    "RunError",
    "SteadyResult",
    "SweepResult",
    "Vibration",
    "__version__",
    "load",
    "load_sweep",
    "solve",
    "steady_state",
    "sweep",
]

# Imported on first use, so that `--help` and `load` wait for neither numba nor MPI.
_HOMES = {
    **dict.fromkeys(("Bath", "Drive", "Impurity", "Jump", "Model", "Reservoir", "Vibration"), "inputs"),
    "Result": "result",
    "SteadyResult": "result",
    "SweepResult": "result",
    "load": "files.loading",
    "load_sweep": "files.loading",
    "solve": "runs.api",
    "steady_state": "steady_jobs.api",
    "sweep": "sweeps.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
