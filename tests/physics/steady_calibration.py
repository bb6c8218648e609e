"""How well a steady state's `error` describes its true miss, over seeded random models.

    python -m tests.physics.steady_calibration FIRST_SEED COUNT [KIND ...]
    python -m tests.physics.steady_calibration --store

Seeds under 1060 are for tuning, and the others for the verdict. `random_steady_models` lists the kinds. The
truth comes from `steady_references` or, for the kind "strong", from the ranked space at a given threshold.
QmeQ's values are read from a file, which --store writes anew; other seeds than its own need QmeQ.
"""

import json
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import seom_mpi
from seom_mpi.records.observables import estimates_of
from tests.physics import steady_references as references
from tests.physics.calibration import UNITS, rescaled
from tests.physics.random_models import log_uniform, one_of
from tests.physics.random_steady_models import kind_of, random_steady_model

STORED = Path(__file__).parents[1] / "cases" / "qmeq_steady.json"
STORED_SEEDS = (*range(100), *range(1000, 1300))
_FROM_QMEQ = {"blockade": references.second_order, "coherent": references.first_order}
_EXACT = {"thermal": references.boltzmann, "free": references.landauer, "cold": references.shifted_boltzmann}
_THRESHOLDS = 1e-6, 1e-8, 1e-9, 1e-10  # of the ranked reference, lowered while its space is small
_SMALL_SPACE = 10_000
_REFERENCE_SECONDS = 6.0  # modelled; a reference that stops short has the larger doubt
_LONGEST = 300.0  # seconds for one solve


def fingerprint(seed):
    """It changes with the model, so that a stored value is never taken for another's."""
    device = random_steady_model(seed).device
    numbers = [device.hamiltonian(), *(each for lead in device.reservoirs for each in lead.values())]
    return float(f"{sum(np.abs(each).sum() for each in numbers if np.isfinite(each).all()):.10g}")


def _rounded(values, digits):
    return np.vectorize(lambda each: float(f"{each:.{digits}g}"))(values).tolist()


def store():
    rows = {}
    for kind, reference in _FROM_QMEQ.items():
        seeds = [seed for seed in STORED_SEEDS if kind_of(seed) == kind]
        for seed, truth in zip(seeds, reference(list(map(random_steady_model, seeds))), strict=True):
            values = {name: [_rounded(each, 13), _rounded(doubt, 2)] for name, (each, doubt) in truth.items()}
            rows[seed] = json.dumps({"model": fingerprint(seed)} | values, separators=(",", ":"))
    STORED.write_text("{\n" + ",\n".join(f'"{seed}":{rows[seed]}' for seed in sorted(rows)) + "\n}\n")


def stored_truth(seed):
    truth = json.loads(STORED.read_text())[str(seed)]
    assert np.isclose(truth.pop("model"), fingerprint(seed), rtol=1e-9), "the models changed: use --store"
    return truth


class SteadyTrial:
    """One seed's model. It is solved in units of its own, and judged in those where its energies are 1."""

    def __init__(self, seed):
        rng, self.seed, self.model = np.random.default_rng([seed, 1]), seed, random_steady_model(seed)
        self.units = one_of(rng, "natural", *UNITS)
        self.energy = 1.0 if self.units == "natural" else log_uniform(rng, 0.01, 10)

    def solve(self, **settings):
        """The result, and each observable's estimate."""
        device, (hbar, ampere) = self.model.device, UNITS[self.units]
        impurity, leads = rescaled("", [device.impurity, device.reservoirs], self.energy, hbar / self.energy)
        reservoirs = [seom_mpi.Reservoir(**keys) for keys in leads]
        model = seom_mpi.Model(seom_mpi.Impurity(**impurity), reservoirs, self.units)
        with warnings.catch_warnings(action="ignore"):  # the result holds them too
            operators = references.operators_of(device)
            result = seom_mpi.steady_state(model, operators=operators, max_time=_LONGEST, **settings)
        current = hbar / self.energy * ampere
        return result, {
            name: each.map(lambda values: values * current) if name.endswith("current") else each
            for name, each in estimates_of(result).items()
        }

    def truth(self, judged):
        """Each observable's values and their own error. `judged` is the method that is put to the test."""
        kind = self.model.kind
        if kind in _FROM_QMEQ:
            return stored_truth(self.seed) if self.seed in STORED_SEEDS else _FROM_QMEQ[kind]([self.model])[0]
        return _EXACT[kind](self.model) if kind in _EXACT else self.in_ranked_space(judged.threshold)

    def in_ranked_space(self, beyond=0.0):
        """The lowest threshold that gives errors: a decade or else a rung under `beyond`, if given."""
        highest, found = max(beyond / 10, 1e-13) if beyond else np.inf, None
        for threshold in sorted({min(each, highest) for each in _THRESHOLDS}, reverse=True):
            result, own = self.solve(threshold=threshold, core_time=_REFERENCE_SECONDS)
            if np.isnan(result.occupation.error).any():
                break
            found = own
            if result.method.elements > _SMALL_SPACE or result.method.threshold > threshold:
                break
        found = found or self.solve(threshold=beyond / 3 or _THRESHOLDS[0] * 3)[1]
        del found["relaxation_rates"]  # which the ranked space does not know
        return {name: (each.mean, each.error + 1e-12) for name, each in found.items()}


class SteadyScore(NamedTuple):
    """`worst` is the largest miss, in units of `error` and the doubt together."""

    seed: int
    outcome: str  # "resolved"; "warned", of a missed target; "refused"; "crashed"; or "no reference"
    seconds: float
    remark: str
    worst: float = np.inf
    sharp: bool = False  # whether some value's doubt is under its error, so that the error is put to the test
    caution: float = np.nan  # the occupations' largest error over their largest miss


def _misses(estimates, truth):
    """For each observable its misses, errors and doubts."""
    return {
        name: np.broadcast_arrays(np.abs(each.mean - truth[name][0]), each.error, truth[name][1])
        for name, each in estimates.items()
        if name in truth
    }


def _in_short(reasons):
    return " ".join(reasons).replace("For the state and its currents, ", "")[:120]


def score_of(seed):
    trial, start = SteadyTrial(seed), time.process_time()
    try:
        result, estimates = trial.solve()
    except Exception as error:
        return SteadyScore(seed, "crashed", time.process_time() - start, repr(error)[:200])
    seconds = time.process_time() - start
    if result.refusal:
        return SteadyScore(seed, "refused", seconds, result.refusal[:200])
    rows = _misses(estimates, truth := trial.truth(result.method))
    if np.isnan(truth["occupation"][1]).any():
        return SteadyScore(seed, "no reference", seconds, "")
    ratios = {
        name: np.nan_to_num(miss / np.hypot(error, doubt), nan=np.inf).max()
        for name, (miss, error, doubt) in rows.items()
    }
    name, (miss, error, _) = max(ratios, key=ratios.get), rows["occupation"]
    sizes = ", ".join(
        f"{word} {each.max():.1e}" for word, each in zip(("miss", "error", "doubt"), rows[name], strict=True)
    )
    return SteadyScore(
        seed,
        "resolved" if result.resolved else "warned",
        seconds,
        f"{name}: {sizes} | {_in_short(result.method.reasons)}",
        worst=float(ratios[name]),
        sharp=any(((doubt < error) & (error > 1e-11)).any() for _, error, doubt in rows.values()),
        caution=error.max() / max(miss.max(), 1e-16),
    )


def line_of(score):
    kind, device, gamma, temperature, repulsion = random_steady_model(score.seed)
    return (
        f"{score.seed:4} {kind:8} Γ/T {gamma / temperature:7.1e} U/Γ {repulsion / gamma:7.1e} "
        f"{device.orbitals} {'spinful ' if device.spins == 2 else 'spinless'} {score.seconds:6.2f} s "
        f"{score.outcome:8} {score.worst:6.2f} {score.remark}"
    )


class SteadyFigures(NamedTuple):
    models: int
    covered: float  # the share of all models in which every value lies within 2 `error`
    silent_misses: list  # the seeds with a value off by over 5 `error`, and no warning
    refused: list
    crashed: list
    warned: int
    unjudged: list  # the seeds whose reference failed, which count as not covered
    sharp: float  # the share of models in which the reference is closer than some value's error
    caution: float  # of the median model
    median_seconds: float
    most_seconds: float


def figures_of(scores):
    def seeds(outcome):
        return [each.seed for each in scores if each.outcome == outcome]

    return SteadyFigures(
        len(scores),
        round(float(np.mean([each.worst <= 2 for each in scores])), 3),
        [each.seed for each in scores if each.worst > 5 and each.outcome == "resolved"],
        seeds("refused"),
        seeds("crashed"),
        len(seeds("warned")),
        seeds("no reference"),
        round(float(np.mean([each.sharp for each in scores])), 3),
        round(float(np.nanmedian([each.caution for each in scores])), 1),
        round(float(np.median([each.seconds for each in scores])), 2),
        round(max(each.seconds for each in scores), 1),
    )


def calibrate(seeds):
    scores = []
    for seed in seeds:
        scores.append(score_of(seed))
        print(line_of(scores[-1]), flush=True)
    for kind in sorted({kind_of(each.seed) for each in scores}):
        print(f"{kind}: {figures_of([each for each in scores if kind_of(each.seed) == kind])}")
    print(f"all: {(figures := figures_of(scores))}")
    return figures


if __name__ == "__main__":
    if sys.argv[1:] == ["--store"]:
        store()
    else:
        first, count, kinds = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]
        calibrate(seed for seed in range(first, first + count) if not kinds or kind_of(seed) in kinds)
