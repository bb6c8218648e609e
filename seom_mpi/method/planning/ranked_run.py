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
from seom_mpi.method.ladder import SOLVED, STALLED, Refinement, Rung, Work
from seom_mpi.method.limits import Outgrown
from seom_mpi.method.planning import costs, estimates, targets
from seom_mpi.method.planning.banks import Banks, heavier_than
from seom_mpi.method.saving import Arrays, as_text, flattened, from_text, inside
from seom_mpi.method.slices import Sliced
from seom_mpi.method.solvers.linear import FEWEST_VECTORS, Stalled
from seom_mpi.method.solvers.null_vector import steady_start
from seom_mpi.method.solvers.propagation import Precision, Propagation
from seom_mpi.method.states import cut_offs
from seom_mpi.method.states.bank import HEAVIEST, Bank
from seom_mpi.method.states.finding import state_space
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.levels import Cut, Levels, quiet_levels
from seom_mpi.method.states.space import Space
from seom_mpi.method.tiers.steady_state import slowest_mode
from seom_mpi.model.vibrations import Quanta, recut
from seom_mpi.model.waveforms import JUST_BEFORE, value_before

LOWEST_THRESHOLD = 1e-13
_KEPT = 4  # rungs; the calibration found three alike in a row, but never four
# The rest were set by hand, on the models of tests/cases.
_LEAST_GROWTH = 1.4  # a space that grows by less is passed over, since its curve would seem converged
_SMALL_TERMS = 150_000  # a space with no more is solved whole where the fit is settled
_ABSORBING, _STRONGER, _MOST_CURES = 0.7, 3.0, 2  # of Γ; what each cure multiplies it by; and their number
_SOUND_SIZE, _DIVERGED = 4.0, 25.0  # the state's squared norm, which is 1 at weak coupling; and times that
_DEAR_SECONDS = 40.0  # false growth in a rung that takes longer can't be outrun
_OVERFLOW = 1e200
_NEXT_RUNG = 2.5  # times the cost of the last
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
class Trial:
    """A space, and once it is propagated its `curve` and the steps' errors in it, both (times, columns).

    If `exact`, no lower threshold would change it. `seconds` is modelled from counts, and `size` is the
    state's largest squared norm, of which `swelling` is the factor that the boson baths' shift may bring.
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
    quanta: Quanta = ()
    swelling: float = 1.0

    @property
    def sound_size(self) -> float:
        """Past this, a false mode grows. A strongly coupled level was seen to multiply the size by 1.6."""
        heavy = sum(int((bank.weights >= HEAVIEST).sum()) for bank in self.banks)
        return max(_SOUND_SIZE, 1.6 ** min(heavy + 1, 100)) * self.swelling

    @property
    def grown(self) -> bool:
        return self.size > self.sound_size

    def saved(self) -> Arrays:
        arrays = {name: np.asarray(value) for name, value in vars(self).items() if name != "banks"}
        return arrays | {f"bank{pair}": bank.numbers() for pair, bank in enumerate(self.banks)}

    @classmethod
    def restored(cls, saved: Arrays) -> "Trial":
        pairs = range(sum(name.startswith("bank") for name in saved))
        fields: dict[str, Any] = {
            name: each if each.ndim else each.item() for name, each in saved.items() if "bank" not in name
        }
        fields["quanta"] = tuple(map(int, fields.get("quanta", ())))
        return cls(banks=tuple(Bank.from_numbers(saved[f"bank{pair}"]) for pair in pairs), **fields)


def swelling_of(levels: Levels) -> float:
    """A boson bath that is pulled on swings to twice its shift, and the squared norm is exp(quanta)."""
    own, problem = slice(levels.first_odd), levels.problem
    channels = problem.couplings.channels
    sizes = [np.linalg.norm(channels[k].values, np.inf) for k in levels.channel[own]]
    pull = np.diff(levels.opening[own])[:, 0] * sizes
    shift = np.linalg.solve(levels.damping[own, own] + np.eye(len(pull)) / problem.settings.end, pull)
    return math.exp(min(4 * float(np.vdot(shift, shift).real), 100))


@dataclass
class Course:
    """Where the search for the next rung stands."""

    number: int  # of the next threshold
    cures: int = 0
    incurable: bool = False
    seconds: float = 0.0  # modelled, of this rung's trials

    def threshold(self, lowest: float | None) -> float:
        return max(threshold_at(self.number), lowest or 0)


class RankedRun(Refinement):
    """`kept` holds the last few rungs' trials. Of older ones, only the outcome stays in a checkpoint."""

    def __init__(self, banks: Banks, limits: Limits, lowest: float | None = None) -> None:
        """`lowest` is a threshold to end at."""
        super().__init__()
        self.banks, self.problem, self.limits, self.lowest = banks, banks.problem, limits, lowest
        self.kept: list[Trial] = []
        self.steady_rho: np.ndarray | None = None  # where it is known beforehand,
        self.steady_quanta: Quanta = ()  # and its cut-offs
        self._results: list[Arrays] = []
        self._errors: np.ndarray | None = None  # of the top rung
        self._levels: tuple[tuple, Levels] | None = None
        self.course = Course(6 if self.problem.system.reachable.sum() <= 4 else 4)
        while lowest and self.course.number > 1 and threshold_at(self.course.number + 2) < lowest:
            self.course.number -= 1

    @property
    def label(self) -> str:
        return f"rung{len(self.rungs)}"

    def work(self, part: int, saved: Arrays) -> Work:
        return Propagating(self, saved)

    def add(self, parts: list[Arrays]) -> None:
        (result,), (outcome, elements, seconds) = parts, parts[0]["outcome"].tolist()[:3]
        self.rungs.append(Rung(None, int(outcome), int(elements), seconds))
        if outcome != SOLVED:
            self.ending = "rounding" if outcome == STALLED else "memory"
        elif "course" in result:  # else it is an old one
            self.kept = [*self.kept[1 - _KEPT :], top := Trial.restored(inside(result, "trial"))]
            self.course, self._errors = replace(Course(**from_text(result["course"])), seconds=0.0), None
            self.next_seconds = -math.inf if top.exact else _NEXT_RUNG * top.seconds  # always affordable
            diverged = self.course.incurable and top.size > _DIVERGED * top.sound_size
            if diverged and (len(self.rungs) >= 3 or self.finished):
                self.ending = "divergence"
            self._results.append(result)
            for old in self._results[:-_KEPT]:
                for name in old.keys() - {"outcome"}:
                    del old[name]

    @property
    def top(self) -> Trial:
        return self.kept[-1]

    @property
    def finished(self) -> bool:
        """Whether no lower threshold is possible, or of any use."""
        at_end = self.kept and (self.top.exact or self.top.threshold == self.lowest)
        return bool(self.ending in ("memory", "rounding", "divergence") or at_end)

    def cut(self, trial: Trial) -> Cut:
        return Cut(trial.threshold, self.limits.lines, self.limits.depth)

    def levels(self, trial: Trial) -> Levels:
        """Neighbouring thresholds often keep the same ones, which are then set up once."""
        key = trial.quanta, [bank.numbers().tobytes() for bank in trial.banks]
        if self._levels is None or self._levels[0] != key:
            self._levels = key, quiet_levels(self.problem.cut_at(trial.quanta), trial.banks)
        return self._levels[1]

    def quanta_at(self, threshold: float) -> Quanta:
        bare, tail = self.problem.bare, cut_offs.tail_at(threshold)
        if not self.kept:
            return cut_offs.first_quanta(bare, tail, cut_offs.SWINGING)
        return cut_offs.raised(
            bare, self.top.quanta, cut_offs.filling_of(self.problem.layout, self.top.curve), tail
        )

    def truncation_errors(self) -> np.ndarray:
        if self.top.exact:
            return np.zeros_like(self.top.curve)
        if self._errors is None:
            curves, thresholds = [each.curve for each in self.kept], [each.threshold for each in self.kept]
            changes = estimates.refinement_error(curves, thresholds)
            self._errors = estimates.widened(changes, self.problem.layout)
        return self._errors

    def errors(self) -> np.ndarray:
        return self.truncation_errors() + self.top.step_errors


class Propagating(Work):
    """One rung: trials until one is sound. `trying` is the one that is being propagated.

    After a whole space, that space is stepped again more finely.
    """

    def __init__(self, run: RankedRun, saved: Arrays) -> None:
        super().__init__("a larger space", run.problem.settings.memory)
        self._run, self._problem, self._top = run, run.problem, run.top if run.kept else None
        self._course = Course(**from_text(saved["course"])) if saved else replace(run.course)
        self._whole = self._top if self._top and self._top.exact else None
        self.trying = Trial.restored(own) if (own := inside(saved, "trial")) else self._whole
        self.propagation: Propagation | None = None
        self._resumed = inside(saved, "propagation")

    def progress(self) -> Arrays:
        state = self.propagation.saved() if self.propagation else self._resumed
        groups = {"trial": self.trying.saved(), "propagation": state} if self.trying else {}
        return {"course": as_text(vars(self._course))} | flattened(groups)

    def run(self) -> Sliced[Arrays]:
        course, lowest = self._course, self._run.lowest
        while self.trying or lowest or not self._top or threshold_at(course.number) >= LOWEST_THRESHOLD:
            space = yield from (self._next_space() if self.trying is None else self._space_of(self.trying))
            if space is None or self.trying is None:
                continue
            self.status = f"threshold {self.trying.threshold:g}, {self.trying.elements:,} elements"
            curable = not space.is_whole and not course.incurable
            trial = yield from self._propagated(self.trying, space, stop_growth=curable)
            course.seconds += trial.seconds
            self.trying = self.propagation = space = None
            if not (trial.grown and curable):
                course.number, self.trying = course.number + 1, trial
                return {"outcome": np.array([SOLVED, trial.elements, course.seconds])} | self.progress()
            self._cure(trial)
        return {"outcome": np.array([STALLED, 0, course.seconds])}

    def _space_of(self, trial: Trial, most_terms: float = math.inf) -> Sliced[Space]:
        vectors = FEWEST_VECTORS * self._problem.settings.from_steady
        return state_space(self._run.levels(trial), self._run.cut(trial), most_terms, vectors)

    def _cure(self, trial: Trial) -> None:
        course, dear = self._course, trial.seconds > _DEAR_SECONDS
        if course.cures < _MOST_CURES:
            course.cures += 1
        elif self._run.limits != Limits() or trial.threshold == self._run.lowest or dear:
            # The growth belongs to the user's limits, or can't be outrun. A strong layer only adds error.
            course.incurable, course.cures = True, 0
        else:
            course.number += 1

    def _relaxes(self, trial: Trial) -> bool:
        """Whether it has a level of a bath that is coupled before time 0, or no bath is."""
        coupled = [bool(value_before(bath.envelope)) for bath in self._problem.couplings.baths]
        return not any(coupled) or any(coupled[k] for bank in trial.banks for k in bank.follows)

    def _next_space(self) -> Sliced[Space | None]:
        """The next space, whose trial becomes `trying`; or None where its threshold is passed over."""
        run, threshold = self._run, self._course.threshold(self._run.lowest)
        banks = run.banks.resolving(threshold) if self._problem.settings.from_steady else run.banks
        counts = yield from banks.counts_for(threshold, run.limits.exponentials)
        whole = banks.whole(counts)
        settled = run.limits.exponentials is not None or all(banks.exact(counts))
        quanta = run.quanta_at(threshold)
        settled &= cut_offs.is_final(self._problem.bare, quanta) and not self._problem.couplings.has_bosons
        absorbing = _ABSORBING * _STRONGER**self._course.cures * self._problem.scales.coupling

        def trial_at(own: float) -> Trial:
            return Trial(
                own, absorbing, False, tuple(heavier_than(bank, own) for bank in whole), quanta=quanta
            )

        lowest = run.lowest or LOWEST_THRESHOLD
        if (
            self._problem.settings.from_steady
            and threshold > lowest
            and not self._relaxes(trial_at(threshold))
        ):
            self._course.number += 1
            return None
        space = None
        if settled and not self._top and not run.lowest:
            with suppress(Outgrown):
                space = yield from self._space_of(trial := trial_at(0.0), _SMALL_TERMS)
        if space is None:
            space = yield from self._space_of(trial := trial_at(threshold))
        own = trial.threshold
        exact = settled and space.is_whole and list(map(len, whole)) == list(map(len, trial.banks))
        # A space that a far lower threshold has not enlarged never will be, and only its fit improves.
        elements = space.unfolded_size
        alike = self._top and elements < _LEAST_GROWTH * self._top.elements and own > self._top.threshold / 50
        if alike and not exact and own != run.lowest:
            self._course.number += 1
            return None
        trial = replace(trial, swelling=swelling_of(space.levels.distinct))
        self.trying = replace(trial, exact=exact, elements=elements, held=len(space), terms=space.term_count)
        return space

    def _propagated(self, trial: Trial, space: Space, stop_growth: bool) -> Sliced[Trial]:
        settings, weights = self._problem.settings, targets.column_weights(self._problem)
        tolerance = min(trial.threshold, _STEP_SHARE * settings.tolerance)
        if trial.exact:
            tolerance = settings.tolerance * _WHOLE_SHARE ** (1 + bool(self._whole))
        longest = (
            settings.end / settings.outputs / settings.steps_per_output
            if settings.steps_per_output
            else math.inf
        )
        precision = Precision(
            max(tolerance, 1e-11), weights, math.inf if settings.sampled else longest, trial.swelling
        )
        generator, start = (yield from generator_on(space, trial.absorbing)), None
        self._resumed = self._resumed if space.owns(self._resumed) else {}
        if settings.from_steady and not self._resumed:
            if (rho := self._run.steady_rho) is not None:
                rho = recut(rho, self._run.steady_quanta, trial.quanta)
            try:
                start = yield from steady_start(generator, precision.tolerance, rho)
            except Stalled:
                if not stop_growth or self._course.cures == _MOST_CURES:
                    raise no_steady_start(slowest_mode(self._problem, True, JUST_BEFORE)) from None
                return replace(trial, size=math.inf)  # false modes stall the solver too
        propagation = Propagation(generator, precision, start)
        self.status += f" on {propagation.ranks} ranks" * (propagation.ranks > 1)
        if self._resumed:
            propagation.restore(self._resumed)
        self.propagation, self._resumed = propagation, {}
        largest = trial.sound_size if stop_growth else _OVERFLOW
        while not propagation.done and propagation.largest_size <= largest:
            yield from propagation.step()
        propagation.curve[propagation.reached :] = np.inf
        errors = estimates.widened(propagation.errors, self._problem.layout)
        errors[1:] += precision.tolerance / weights  # what unfinished iterations may leave
        return replace(
            trial,
            seconds=costs.rung_seconds(trial.terms, propagation.work),
            steps=propagation.steps,
            size=propagation.largest_size,
            curve=propagation.curve,
            step_errors=errors,
        )
