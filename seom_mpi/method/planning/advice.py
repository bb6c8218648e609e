"""Tell the user what to set when a systematic error is larger than what was asked for."""

from seom_mpi.method.plan import Systematics
from seom_mpi.method.settings import Settings


def _size(error: float, settings: Settings) -> str:
    return f"an error of about {error:.2g}, above {settings.tolerance:g}"


def _step_advice(settings: Settings, error: float | None, resolved: bool) -> str | None:
    cure = "lower time.step" + (", or leave it out" if settings.steps_per_output else "")
    if error is not None and error > settings.tolerance:
        return f"the time step is too coarse: it leaves {_size(error, settings)}; {cure}"
    if not resolved:
        return f"the time step is too coarse to follow the model's fastest frequency; {cure}"
    return None


def _truncation_advice(settings: Settings, error: float | None, depth: int | None) -> str | None:
    if error is None or error <= settings.tolerance:
        return None
    size = _size(error, settings)
    if settings.scheme == "paper":
        return (
            f'the minimal auxiliary space leaves {size}; set method.scheme = "balanced" and method.lines = 2'
        )
    if (settings.lines or 1) == 1 and settings.depth is None:
        return f"the minimal auxiliary space leaves {size}; set method.lines = 2"
    deeper = f" and method.depth = {depth + 2}" if depth else ""
    return f"truncating the hierarchy leaves {size}; set method.lines = {(settings.lines or 1) + 1}{deeper}"


def warnings_for(
    settings: Settings, bias: Systematics, depth: int | None, resolved: bool, converged: bool
) -> tuple[str, ...]:
    """`resolved`: the step follows the fastest frequency at all. `converged`: the depth's search finished."""
    advice = [
        _step_advice(settings, bias.step, resolved),
        _truncation_advice(settings, bias.truncation, depth),
    ]
    if not converged:
        advice.append(
            f"depth {depth} may not be enough, since a deeper hierarchy was too costly to try; "
            "compare with a run that sets method.depth higher"
        )
    if bias.fit is not None and bias.fit > settings.tolerance:
        advice.append(
            f"the fit leaves {_size(bias.fit, settings)}; "
            "raise method.damped_levels, or set method.noise = true"
        )
    return tuple(filter(None, advice))
