"""The deterministic problem in ever larger spaces (docs/method.md, "The ladder").

Each rung lowers the threshold through 1e-2, 3e-3, 1e-3, …, with a closer fit and finer steps. How the curve
moves from rung to rung is its error. A rung in which a false mode grows is run again with a stronger
absorbing layer.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.method.limits import Outgrown, limit_to_pass
from seom_mpi.method.planning import costs, estimates, targets
from seom_mpi.method.planning.banks import Banks, heavier_than
from seom_mpi.method.saving import Arrays, as_text, from_text, inside, prefixed
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.linear import FEWEST_VECTORS, Stalled
from seom_mpi.method.solvers.null_vector import steady_start
from seom_mpi.method.solvers.propagation import Precision, Propagation
from seom_mpi.method.states.bank import HEAVIEST, Bank
from seom_mpi.method.states.finding import state_space
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.levels import Cut, quiet_levels
from seom_mpi.method.states.space import Space
from seom_mpi.method.tiers.steady_state import slowest_mode
from seom_mpi.model.waveforms import JUST_BEFORE

LOWEST_THRESHOLD = 1e-13
_KEPT = 4  # rungs; the calibration found three alike in a row, but never four
# The rest were set by hand, on the models of tests/cases.
_LEAST_GROWTH = 1.4  # a space that grows by less is passed over, since its curve would seem converged
_SMALL_TERMS = 150_000  # a space with no more is solved whole where the fit is settled
_ABSORBING, _STRONGER, _MOST_CURES = 0.7, 3.0, 2  # of Γ; what each cure multiplies it by; and their number
_SOUND_SIZE, _DIVERGED = 4.0, 25.0  # the state's squared norm, which is 1 at weak coupling; and times that
_DEAR_SECONDS = 40.0  # false growth in a rung that takes longer can't be outrun
_OVERFLOW = 1e200
_STEP_SHARE, _WHOLE_SHARE = 0.1, 1e-3  # of the target, for the steps; finer where they are the only error


class Limits(NamedTuple):
    """What the user has fixed of the hierarchy. `exponentials` counts each bath's."""

    lines: int | None = None
    depth: int | None = None
    exponentials: int | None = None


def no_steady_start(mode: str) -> InputError:
    return InputError(
        f"impurity.initial: the steady state before time 0 is not unique or not resolved: {mode} relaxes too "
        "slowly to tell from never. A state may be dark, bound or without a reservoir. Name the initial "
        "state, and let it settle before the drives begin."
    )


def threshold_at(number: int) -> float:
    return float(f"{3 if number % 2 else 1}e{-((number + 1) // 2)}")


@dataclass(frozen=True, eq=False)
class Rung:
    """A space, and once it is propagated its `curve` and the steps' errors in it, both (times, columns).

    If `exact`, no lower threshold would change it. `seconds` is modelled from counts, and `size` is the
    state's largest squared norm.
    """

    threshold: float
    absorbing: float
    exact: bool
    banks: tuple[Bank, ...]
    elements: int = 0
    held: int = 0  # the elements that symmetry does not give,
    terms: int = 0  # and their terms
    seconds: float = 0.0
    steps: int = 0
    size: float = 0.0
    curve: np.ndarray = field(default_factory=lambda: np.zeros(0))
    step_errors: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def sound_size(self) -> float:
        """Past this, a false mode grows. A strongly coupled level was seen to multiply the size by 1.6."""
        heavy = sum(int((bank.weights >= HEAVIEST).sum()) for bank in self.banks)
        return max(_SOUND_SIZE, 1.6 ** min(heavy + 1, 100))

    @property
    def grown(self) -> bool:
        return self.size > self.sound_size

    def saved(self) -> Arrays:
        arrays = {name: np.asarray(value) for name, value in vars(self).items() if name != "banks"}
        return arrays | {f"bank{pair}": bank.numbers() for pair, bank in enumerate(self.banks)}

    @classmethod
    def restored(cls, saved: Arrays) -> "Rung":
        pairs = range(sum(name.startswith("bank") for name in saved))
        fields: dict[str, Any] = {
            name: each if each.ndim else each.item() for name, each in saved.items() if "bank" not in name
        }
        return cls(banks=tuple(Bank.from_numbers(saved[f"bank{pair}"]) for pair in pairs), **fields)


@dataclass
class Progress:
    number: int  # of the next threshold
    seconds: float = 0.0  # modelled, of all rungs so far
    cures: int = 0
    incurable: bool = False
    sharpened: bool = False
    stuck: str | None = None  # why no further rung can be had
    outgrew: float = 0.0  # if that is "memory": a limit over this one is worth another try


class Ladder:
    """`rungs` holds the last few, and `trying` the one that is being propagated."""

    def __init__(self, banks: Banks, limits: Limits, saved: Arrays, lowest: float | None = None) -> None:
        """`lowest` is a threshold to end at."""
        self._banks, self.problem, self.limits, self._lowest = banks, banks.problem, limits, lowest
        self.rungs = [Rung.restored(own) for k in range(_KEPT) if (own := inside(saved, f"rung{k}"))]
        self.trying = Rung.restored(own) if (own := inside(saved, "trying")) else None
        self.propagation: Propagation | None = None
        self.steady_rho: np.ndarray | None = None  # where it is known beforehand
        self._resumed = inside(saved, "propagation")
        self._errors: tuple[Rung | None, np.ndarray] = None, np.zeros(0)  # of the top rung
        number = 6 if self.problem.system.modes <= 2 else 4
        while lowest and number > 1 and threshold_at(number + 2) < lowest:
            number -= 1
        self.progress = Progress(**from_text(saved["progress"])) if saved else Progress(number)
        if self.progress.stuck == "memory" and self.problem.settings.memory > self.progress.outgrew:
            self.progress.stuck = None

    def saved(self) -> Arrays:
        saved = {"progress": as_text(vars(self.progress))}
        for k, rung in enumerate(self.rungs):
            saved |= prefixed(f"rung{k}", rung.saved())
        if self.trying is not None:
            saved |= prefixed("trying", self.trying.saved())
            saved |= prefixed("propagation", self.propagation.saved() if self.propagation else self._resumed)
        return saved

    @property
    def top(self) -> Rung:
        return self.rungs[-1]

    @property
    def seconds(self) -> float:
        return self.progress.seconds

    @property
    def finished(self) -> bool:
        """Whether no further rung is possible, or of any use."""
        at_end = self.rungs and (self.top.exact or self.top.threshold == self._lowest)
        return bool(self.progress.stuck or at_end)

    @property
    def next_threshold(self) -> float:
        return max(threshold_at(self.progress.number), self._lowest or 0)

    def cut(self, rung: Rung) -> Cut:
        return Cut(rung.threshold, self.limits.lines, self.limits.depth)

    def truncation_errors(self) -> np.ndarray:
        if self._errors[0] is not self.top:
            self._errors = self.top, np.zeros_like(self.top.curve) if self.top.exact else self._changes()
        return self._errors[1]

    def _changes(self) -> np.ndarray:
        curves, thresholds = [each.curve for each in self.rungs], [each.threshold for each in self.rungs]
        return estimates.widened(estimates.refinement_error(curves, thresholds), self.problem.layout)

    def errors(self) -> np.ndarray:
        return self.truncation_errors() + self.top.step_errors

    def climb(self) -> Sliced[None]:
        """Add a rung, or find that there is none."""
        try:
            while not self.finished and not (yield from self._try_next()):
                pass
        except MemoryError as failure:
            if self.trying is not None and self.trying.curve.size:
                self.rungs.append(self.trying)  # which `sharpen` took back
            self.trying, self.propagation, self._resumed = None, None, {}
            self.progress.stuck = "memory"
            self.progress.outgrew = limit_to_pass(failure, self.problem.settings.memory)

    def _try_next(self) -> Sliced[bool]:
        """Whether a rung was added."""
        progress = self.progress
        space = yield from (self._next_space() if self.trying is None else self._space_of(self.trying))
        if space is None or self.trying is None:
            return False
        curable = not space.is_whole and not progress.incurable
        rung = yield from self._propagated(self.trying, space, stop_growth=curable)
        progress.seconds += rung.seconds
        self.trying = self.propagation = None
        if rung.grown and curable:
            self._cure(rung)
            return False
        self.rungs = [*self.rungs[1 - _KEPT :], rung]
        progress.number += 1
        diverged = progress.incurable and rung.size > _DIVERGED * rung.sound_size
        if diverged and (len(self.rungs) >= 3 or self.finished):
            progress.stuck = "divergence"
        return True

    def _space_of(self, rung: Rung, most_terms: float = math.inf) -> Sliced[Space]:
        vectors = FEWEST_VECTORS * self.problem.settings.from_steady
        return state_space(quiet_levels(self.problem, rung.banks), self.cut(rung), most_terms, vectors)

    def sharpen(self) -> bool:
        """Take back a whole space's rung, once, to step it more finely. Returns whether it was."""
        if not self.top.exact or self.progress.sharpened:
            return False
        self.progress.sharpened, self.trying = True, self.rungs.pop()
        return True

    def _cure(self, rung: Rung) -> None:
        progress, dear = self.progress, rung.seconds > _DEAR_SECONDS
        if progress.cures < _MOST_CURES:
            progress.cures += 1
        elif self.limits != Limits() or rung.threshold == self._lowest or dear:
            # The growth belongs to the user's limits, or can't be outrun. A strong layer only adds error.
            progress.incurable, progress.cures = True, 0
        else:
            progress.number += 1

    def _next_space(self) -> Sliced[Space | None]:
        """The space of the next rung, which becomes `trying`; or None where that rung is passed over."""
        threshold = self.next_threshold
        if threshold < LOWEST_THRESHOLD and self.rungs and not self._lowest:
            self.progress.stuck = "rounding"
            return None
        banks = self._banks.resolving(threshold) if self.problem.settings.from_steady else self._banks
        counts = yield from banks.counts_for(threshold, self.limits.exponentials)
        whole = banks.whole(counts)
        settled = self.limits.exponentials is not None or all(banks.exact(counts))
        absorbing = _ABSORBING * _STRONGER**self.progress.cures * self.problem.scales.coupling

        def rung_at(own: float) -> Rung:
            return Rung(own, absorbing, False, tuple(heavier_than(bank, own) for bank in whole))

        space = None
        if settled and not self.rungs and not self._lowest:
            with suppress(Outgrown):
                space = yield from self._space_of(rung := rung_at(0.0), _SMALL_TERMS)
        if space is None:
            space = yield from self._space_of(rung := rung_at(threshold))
        own = rung.threshold
        exact = settled and space.is_whole and list(map(len, whole)) == list(map(len, rung.banks))
        # A space that a far lower threshold has not enlarged never will be, and only its fit improves.
        elements = space.unfolded_size
        alike = self.rungs and elements < _LEAST_GROWTH * self.top.elements and own > self.top.threshold / 50
        if alike and not exact and own != self._lowest:
            self.progress.number += 1
            return None
        self.trying = replace(rung, exact=exact, elements=elements, held=len(space), terms=space.term_count)
        return space

    def _propagated(self, rung: Rung, space: Space, stop_growth: bool) -> Sliced[Rung]:
        settings, weights = self.problem.settings, targets.column_weights(self.problem)
        tolerance = min(rung.threshold, _STEP_SHARE * settings.tolerance)
        if rung.exact:
            tolerance = settings.tolerance * _WHOLE_SHARE ** (1 + self.progress.sharpened)
        longest = (
            settings.end / settings.outputs / settings.steps_per_output
            if settings.steps_per_output
            else math.inf
        )
        precision = Precision(max(tolerance, 1e-11), weights, math.inf if settings.sampled else longest)
        generator, start = (yield from generator_on(space, rung.absorbing)), None
        self._resumed = self._resumed if space.owns(self._resumed) else {}
        if settings.from_steady and not self._resumed:
            try:
                start = yield from steady_start(generator, precision.tolerance, self.steady_rho)
            except Stalled:
                if not stop_growth or self.progress.cures == _MOST_CURES:
                    raise no_steady_start(slowest_mode(self.problem, True, JUST_BEFORE)) from None
                return replace(rung, size=math.inf)  # false modes stall the solver too
        propagation = Propagation(generator, precision, start)
        if self._resumed:
            propagation.restore(self._resumed)
        self.propagation, self._resumed = propagation, {}
        largest = rung.sound_size if stop_growth else _OVERFLOW
        while not propagation.done and propagation.largest_size <= largest:
            yield from propagation.step()
        propagation.curve[propagation.reached :] = np.inf
        errors = estimates.widened(propagation.errors, self.problem.layout)
        errors[1:] += precision.tolerance / weights  # what unfinished iterations may leave
        return replace(
            rung,
            seconds=costs.rung_seconds(rung.terms, propagation.work),
            steps=propagation.steps,
            size=propagation.largest_size,
            curve=propagation.curve,
            step_errors=errors,
        )
