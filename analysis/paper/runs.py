"""The command behind each curve. The captions give no end times, so those are chosen here, in ps."""

import math

FIG6_STEPS = (0.05, 0.01, 0.002)
FIG6_COUNTS = (2_000, 20_000, 200_000)
FIG8_BATCHES = 5
LAMBDAS = (0.01, 0.1, 1, 10, 100)

_HEOM = ("method.noise=false", "method.lines=auto")
# For each example: the end time, and the caption's time step with the trajectories that we can afford.
_MODELS = {
    "fig4": (2, 0.002, 200_000),
    "fig2_cold": (5, 0.005, 100_000),
    "fig2_hot": (5, 0.005, 100_000),
    "fig5_weak": (3, 0.005, 100_000),
    "fig5_strong": (3, 0.005, 100_000),
    "fig8": (2, 0.001, 20_000),
    "fig3": (5, 0.005, None),
}


def count(trajectories: int, scale: float) -> int:
    return max(16, round(trajectories * scale))


def _run(example: str, *settings: str) -> list[str]:
    common = ("units=meV-ps", f"time.end={_MODELS[example][0]}", "time.output_step=0.05")
    return ["run", example, *(f"--set={setting}" for setting in (*common, *settings))]


def commands(scale: float) -> dict[str, list[str]]:
    """Each run's name and command line, the longest first."""
    target = f"sampling.target_error={1e-3 / math.sqrt(scale)}"

    def printed(example: str, *settings: str, step: float = 0, trajectories: int = 0) -> list[str]:
        _, own_step, own_count = _MODELS[example]
        size = f"sampling.trajectories={count(trajectories or own_count or 0, scale)}"
        return _run(example, "method.scheme=paper", f"time.step={step or own_step}", size, *settings)

    def sweep(example: str, **points: int) -> list[str]:
        fewer = {axis: max(3, round(number * math.sqrt(scale))) for axis, number in points.items()}
        return ["sweep", example, *(f"--set=sweep.axis.{axis}.points={n}" for axis, n in fewer.items())]

    runs = {"coulomb_diamonds": sweep("coulomb_diamonds", gate=33, V=25)}
    for example in ("fig4", "fig2_cold", "fig2_hot", "fig5_weak", "fig5_strong"):
        runs[f"{example}_printed"] = printed(example)
    runs["story_printed"] = printed("fig2_cold", "time.end=6", trajectories=30_000)
    runs["story_default"] = _run("fig2_cold", "time.end=8", target)
    runs["story_heom"] = _run("fig2_cold", "time.end=8", *_HEOM, target)
    for example in ("fig3", "fig2_cold", "fig2_hot", "fig4"):
        runs[f"{example}_heom"] = _run(example, *_HEOM, target)
    for batch in range(FIG8_BATCHES):
        runs[f"fig8_printed_{batch}"] = printed("fig8", f"sampling.seed={batch + 1}")
    for step in FIG6_STEPS[:-1]:
        runs[f"fig4_step_{step}"] = printed("fig4", step=step)
    for seed, trajectories in enumerate(FIG6_COUNTS[:-1], 2):
        runs[f"fig4_count_{trajectories}"] = printed(
            "fig4", f"sampling.seed={seed}", trajectories=trajectories
        )
    for example in _MODELS:
        runs[f"{example}_default"] = _run(example, target)
    for value in LAMBDAS:
        runs[f"lambda_{value}"] = printed("fig2_cold", f"method.lambda={value}", trajectories=5_000)
    runs["iv_curve"] = sweep("iv_curve", V=33)
    return runs
