"""What to set when a run goes wrong. Each cure undoes a limit of this input, and brings in no other."""

from seom_mpi.inputs import Case


def fewer_fluctuations(case: Case) -> str:
    """Clauses for a variance that is too large."""
    settings = case.settings()
    wanted = {
        'method.scheme = "balanced"': settings.scheme == "paper",
        'method.damped_levels = "auto"': case.method.damped_levels != "auto",
        # Only a target gives the trajectories any levels.
        "a sampling.target_error": settings.target_error is None,
    }
    cure = " and ".join(key for key, applies in wanted.items() if applies) or "method.noise = false"
    return f"shorten time.end, or set {cure}"


def cure_for(case: Case, sampled: bool) -> str:
    """A sentence for a solution that is unphysical or overflows."""
    method, settings = case.method, case.settings()
    wanted = {
        'method.scheme = "balanced"': method.scheme == "paper",
        'method.lines = "auto"': settings.lines is not None,
        'method.damped_levels = "auto"': method.damped_levels != "auto",
    }
    unwanted = {
        "method.depth": settings.depth,
        "method.threshold": settings.threshold,
        "method.lambda": method.lambda_,
        "time.step": sampled and settings.steps_per_output,
    }
    cures = [
        f"{verb} {' and '.join(keys)}"
        for verb, table in (("set", wanted), ("leave out", unwanted))
        if (keys := [key for key, applies in table.items() if applies])
    ]
    sentence = ", and ".join(cures) or "lower sampling.target_error, or shorten time.end"
    return f"{sentence[0].upper()}{sentence[1:]}."
