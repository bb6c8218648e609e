"""`steady_state`, the way to a steady state from Python."""

from collections.abc import Mapping
from typing import Any, Literal

from seom_mpi.inputs import Model, SteadyCase
from seom_mpi.jobs.from_python import call, single_job
from seom_mpi.jobs.life_cycle import Request
from seom_mpi.jobs.sources import Source
from seom_mpi.result import SteadyResult
from seom_mpi.steady_jobs.calculation import STEADY


def steady_state(
    model: Model | Source,
    *,
    target_error: float | None = None,
    relative_error: float | None = None,
    lines: int | Literal["auto"] | None = None,
    depth: int | None = None,
    threshold: float | None = None,
    energy_currents: bool | None = None,
    current_noise: bool | None = None,
    cumulants: int | None = None,
    linear_response: bool | None = None,
    operators: Mapping[str, Any] | None = None,
    spectrum: bool | Mapping[str, Any] | None = None,
    memory: float | str | None = None,
    core_time: float | str | None = None,
    checkpoint_interval: float | str | None = None,
    output: Source | None = None,
    resume: bool = False,
    overwrite: bool = False,
    max_time: float | None = None,
    progress: bool = False,
) -> SteadyResult:
    """Find the state with dρ/dt = 0. Under mpirun, all ranks call it alike and get the same result.

    The keywords up to `checkpoint_interval` are the input file's keys, in the model's units. None leaves one
    at its default, or at its value in the file or example. Drives must be constant from time 0 on, or
    repeat with a common period. The values are then means over it, and `cycle` holds one period.

    Args:
        model: A Model; or an input file's path; or an example's name.
        target_error, relative_error: For the occupations and currents; by default 1e-3, and 1% of a current.
        current_noise: Also find d Var(N)/dt of each reservoir, half the S(0) of experiments.
        cumulants: Also find d⟨⟨Nᵏ⟩⟩/dt of each reservoir, from k = 1 up to this order.
        linear_response: Also find ∂I_α/∂bias_β and ∂I_α/∂T_β, at the model's own biases.
        spectrum: True for A(ω) = −Im G(ω)/π and the other functions, on a grid that resolves every peak; or
            a dict with `omega`, the frequencies, and `matsubara`, how many of G(iω) = ∫ A(ε)/(iω − ε) dε.
            Its `susceptibilities=False` leaves those out, and saves their time, and `current_noise=True`
            adds the noise at each frequency.
        memory, core_time, output, resume, overwrite, max_time, progress: As for `solve`, which also raises
            the same exceptions.

    Returns:
        A run's observables without the time axis. If the steady state is not unique or not resolved, they
        are NaN, `refusal` says why, and so does a RuntimeWarning.

    Example:
        >>> from seom_mpi import Impurity, Model, Reservoir
        >>> model = Model(Impurity(epsilon=-1.0, U=2.0), Reservoir(gamma=0.2, width=5.0, temperature=1.0))
        >>> steady_state(model, spectrum={"omega": [-1.0, 0.0, 1.0]}).spectrum.A.shape
        (3, 2)
    """
    keywords: dict[str, Any] = dict(target_error=target_error, relative_error=relative_error)
    keywords |= dict(lines=lines, depth=depth, threshold=threshold, checkpoint_interval=checkpoint_interval)
    keywords |= dict(energy_currents=energy_currents, current_noise=current_noise)
    keywords |= dict(operators=operators, spectrum=spectrum, memory=memory, core_time=core_time)
    keywords |= dict(cumulants=cumulants, linear_response=linear_response)
    request = Request(output, resume, overwrite, progress)
    return call(single_job(STEADY, SteadyCase, model, keywords, request), request, max_time)
