"""A whole steady solve, as independent tasks and the answer that they add up to.

See docs/method.md, "Steady states". Where the user limits `lines` or `depth`, each quantity is also found
without the limits, and the difference joins its error.
"""

import math
from dataclasses import replace

import numpy as np

from seom_mpi.method.ladder import Ladder, Refinement, Rung, Work
from seom_mpi.method.limits import obstacle_in
from seom_mpi.method.measured import RATES, Measured, SteadyAnswer
from seom_mpi.method.planning import costs
from seom_mpi.method.planning.targets import column_sizes
from seom_mpi.method.recut import changes_by, recut_ladder
from seom_mpi.method.saving import Arrays, flattened, grouped
from seom_mpi.method.settings import Settings
from seom_mpi.method.solvers.null_vector import resolution_at
from seom_mpi.method.states import cut_offs
from seom_mpi.method.states.levels import Cut
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.steady_ladders.by_threshold import ByThreshold
from seom_mpi.method.steady_ladders.green import Green
from seom_mpi.method.steady_ladders.narrow_features import allowing_for_hidden
from seom_mpi.method.steady_ladders.quantities import (
    OperatorSpectra,
    PeriodicState,
    State,
    SteadyQuantity,
    Susceptibilities,
)
from seom_mpi.method.steady_ladders.transport import Cumulants, LinearResponse, NoiseSpectrum
from seom_mpi.method.steady_ladders.traps import traps_of
from seom_mpi.method.tiers.refinement import ByTiers
from seom_mpi.method.tiers.setting import Tiering, is_weakly_coupled, resolution_of
from seom_mpi.method.tiers.steady_state import slowest_mode
from seom_mpi.model.bands import Levels
from seom_mpi.model.superconductors import Gapped
from seom_mpi.model.system import System
from seom_mpi.model.waveforms import Waveform, constant

_USE_RUN = "Follow it in time with `run`, from the initial state that you mean."
_NO_CONTINUUM = f"there is no steady state, since no continuous band, bath or jump is coupled. {_USE_RUN}"
_NOT_UNIQUE = (
    "the steady state is not unique or not resolved: {mode} relaxes too slowly to tell from never{bound}. An "
    "orbital or a spin may have no reservoir, a state may be dark or bound, or a transition may lie "
    f"outside the bands or in a gap. {_USE_RUN}"
)
_RELAX = "Give the superconductors a small `broadening`, or add a weakly coupled normal lead as a probe."
_SUB_GAP = f"the steady state is not unique: nothing relaxes a state inside the gap. {_RELAX}"
_MAY_BE_SUB_GAP = f"a state inside the gap may hardly relax, or not at all. {_RELAX}"
_HEATS = (
    "there is no steady state within reach: vibration {which} heats without bound, or at least far past "
    "{quanta} quanta. Give it `damping`, lower the bias, or follow it in time with `run`."
)
_ONLY_SYMMETRIC = (
    "Relaxation of {mode} is too slow to resolve, so the state given is the one with the model's symmetry."
)
_HELD = (
    "Some high states could decay only outside the bands, too slowly to resolve. Detailed balance gives "
    "their population, and half of it counts as error."
)
_OBSTACLES = {
    "stall": "the solver stalls in larger spaces",
    "time": "a larger space would take long, and is unlikely to help",
    "zero": "a current is 0 within its error",
    "rounding": "rounding allows no lower threshold",
    "series": "more tiers do not lower it, and the ranked space would relax the state falsely",
    "held": "the population of states that lie outside the bands is known no better",
    "heating": "a vibration fills every cut-off",
    "given": "method.threshold is too high for it",
}


def _obstacle(ladder: Ladder, settings: Settings) -> str | None:
    if ladder.limit:
        ran_out = any(own.ending == "memory" and not own.bytes for own in ladder.tried)
        return obstacle_in(ladder.limit, settings.memory, settings.core_time, ran_out)
    return _OBSTACLES.get(ladder.ending or "")


def _from_now_on(drive: Waveform) -> Waveform:
    return constant(float(drive.value(np.zeros(1))[0]))


def _timeless(system: System, settings: Settings) -> Problem:
    """With the mixed state to search from, a time of about 10/Γ, and without a period no drives."""
    system = replace(system, initial=np.diag(system.reachable / system.reachable.sum() + 0j))
    if frame := settings.frame:
        hamiltonian = system.hamiltonian - frame * np.diag(system.counts * system.allowed)
        leads = tuple(replace(lead, bias=lead.bias.raised(-frame)) for lead in system.leads)
        system = replace(system, hamiltonian=hamiltonian, leads=leads)
    if not settings.period:
        leads = tuple(
            replace(lead, bias=_from_now_on(lead.bias), envelope=_from_now_on(lead.envelope))
            for lead in system.leads
        )
        system = replace(system, hamiltonian=system.hamiltonian_at(0.0), leads=leads, gates=(), drives=())
    energies = [np.abs(system.hamiltonian).max(), *(np.ptp(lead.band.reach) for lead in system.leads)]
    energies += [*(bath.density.extent for bath in system.baths), *(each.omega for each in system.vibrations)]
    end = 1e3 / min((each for each in energies if 0 < each < np.inf), default=1.0)
    outputs = settings.outputs if settings.period else 1
    for _ in range(2):
        problem = Problem(system, replace(settings, end=end, outputs=outputs, from_steady=False))
        end = 10 / (problem.scales.coupling or 10 / end)
    return Problem(system, replace(problem.settings, end=end))


def _resolution(problem: Problem, rung: Rung) -> float:
    if isinstance(rung.fineness, Tiering):
        return resolution_of(problem, rung.fineness.closeness)
    return resolution_at(rung.fineness.threshold, problem.scales.coupling)


def _space_in_words(rung: Rung) -> str:
    if isinstance(rung.fineness, Tiering):
        return (
            f"the coupling is weak enough for {rung.fineness.tiers} complete tiers, one for each order in it"
        )
    return f"the threshold {rung.fineness.threshold:g} keeps {rung.elements:,} elements"


def _cost_of_lines(quantity: SteadyQuantity, own: Ladder, unlimited: Ladder) -> str | None:
    """A warning, if what `lines` and `depth` leave out is over the target, or a limit keeps it unknown."""
    best, whole = own.best, unlimited.best
    start = f"the error that method.lines or depth leaves in {quantity.words} is"
    if not (quantity.required and best and own.ending and unlimited.ending):
        return None
    if unlimited.limit and (whole is None or whole.excess > 1):
        return f"{start} rough or unknown: {_obstacle(unlimited, quantity.settings)}."
    if whole is None:
        return None
    changes = {name: np.abs(mean - whole.values.get(name, mean)) for name, mean in best.values.items()}
    excess, cure = quantity.excess(best.values, changes), 'method.lines = "auto" with no depth removes it'
    return f"{start} {excess:.2g} times the target; {cure}." if excess > 1 else None


def _at_rest(problem: Problem, columns: Measured) -> Measured:
    """With the energy currents in the frame of the input."""
    if not (problem.layout.energy_currents and (frame := problem.settings.frame)):
        return columns
    index, (mean, error) = problem.layout.index, (each.copy() for each in columns)
    mean[..., index["energy_current"]] += frame * mean[..., index["current"]]
    error[..., index["energy_current"]] += abs(frame) * error[..., index["current"]]
    return Measured(mean, error)


def _resolved_only(rates: Measured) -> Measured:
    return Measured(*(np.where(rates.error < rates.mean, each, np.nan) for each in rates))


def _causal(self_energy: Measured, green: Measured) -> Measured:
    """NaN where G may be 0, and so 1/G anything. Elsewhere an Im Σ above 0 is all error, and is dropped."""
    (mean, error), size = self_energy, np.abs(green.mean)
    known = ~(error * size >= 0.5)  # that product is G's relative error
    causal = mean.real + 1j * np.minimum(mean.imag, 0)
    return Measured(
        np.where(known, causal, complex(np.nan, np.nan)),
        np.where(known, np.maximum(error, mean.imag), np.nan),
    )


class SteadySolver:
    """Any rank can build it from `saved()`, and do any of its `tasks`."""

    def __init__(
        self, system: System, settings: Settings, saved: Arrays | None = None, *, current_floor: float = 0.0
    ) -> None:
        self._problem = problem = _timeless(system, settings)
        self._results = grouped(saved or {})
        quantities: list[SteadyQuantity] = [
            (PeriodicState if settings.period else State)(problem, current_floor)
        ]
        flows = bool(problem.couplings.reservoirs)
        if flows and (settings.current_noise or settings.cumulants > 1):
            quantities.append(Cumulants(problem))
        if flows and settings.linear_response:
            quantities.append(LinearResponse(problem))
        if settings.spectrum is not None:
            quantities += [Green(problem), OperatorSpectra(problem)]
            quantities += [Susceptibilities(problem)] * settings.spectrum.susceptibilities
            quantities += [NoiseSpectrum(problem)] * (flows and settings.spectrum.current_noise)
        limits = Cut(settings.threshold or 0.0, settings.lines, settings.depth)
        self._quantities = [each for each in quantities if each.parts]
        self._is_weak, self._traps = is_weakly_coupled(problem), traps_of(problem)
        self._ladders = [self._ladder(each, limits) for each in self._quantities]
        limited = self._quantities if settings.lines or settings.depth else []
        self._unlimited = [self._ladder(each, Cut()) for each in limited]
        self._recuts: dict[int, Ladder | None] = {}  # of the ladders that have ended
        self._tasks: dict[str, tuple[Ladder, int]] = {}
        self.ladders = list(zip(self._quantities + limited, self._ladders + self._unlimited, strict=True))
        for _, ladder in self.ladders:
            ladder.longest = settings.seconds_for_one_of(sum(each.required for each, _ in self.ladders))

    @property
    def limited(self) -> bool:
        """Whether it might get further under higher limits, so that `saved()` is worth keeping."""
        return any(ladder.limit for _, ladder in self.ladders)

    def _ladder(self, quantity: SteadyQuantity, limits: Cut) -> Ladder:
        """The user's limits are those of the ranked space, and so ask for it."""
        # Tiers hold only the states that can be reached, and an electron's spectrum needs others.
        leaves = (
            isinstance(quantity, Green | OperatorSpectra)
            and (self._problem.bare.reachable != self._problem.bare.allowed).any()
        )
        tiers: list[Refinement] = [ByTiers(quantity)] * (self._is_weak and limits == Cut() and not leaves)
        name = quantity.name + "limited" * bool(limits.lines or limits.depth)
        ranked = [
            ByThreshold(quantity, limits, traps, gives_way=k < len(self._traps))
            for k, traps in enumerate([None, *self._traps])
        ]
        return Ladder(name, [*tiers, *ranked], self._results)

    def saved(self) -> Arrays:
        return flattened(self._results)

    def accept(self, task: str, arrays: Arrays) -> None:
        if "outcome" not in self._results.get(task, {}):
            self._results[task] = arrays

    def tasks(self) -> list[str]:
        every = sorted(self._ladders + self._unlimited, key=lambda ladder: -ladder.seconds)
        for k, ladder in enumerate(self._ladders if self._problem.quanta else ()):
            if k not in self._recuts and not ladder.tasks():
                self._recuts[k] = recut_ladder(ladder)
        every += filter(None, self._recuts.values())
        self._tasks = {name: (ladder, part) for ladder in every for name, part in ladder.tasks().items()}
        state = self._ladders[0]
        if state.refinement.ending == "memory" and state.best is None:
            raise costs.no_first_rung(state.refinement.rungs[-1].fineness.threshold, self._problem)
        return [] if self._hopeless or self._is_unresolved else list(self._tasks)

    def begin(self, task: str) -> Work:
        self.tasks()
        ladder, part = self._tasks[task]
        return ladder.begin(task, part)

    @property
    def _hopeless(self) -> str | None:
        """A refusal that needs no work."""
        baths, couplings = self._problem.couplings.baths, self._problem.couplings
        if any(jump.rate and jump.operator.any() for jump in self._problem.system.jumps):
            return None
        if all(isinstance(bath.band, Levels) for bath in baths):
            return _NO_CONTINUUM
        bands = [bath.band for bath in baths if not isinstance(bath.band, Levels)]
        gapped = all(isinstance(band, Gapped) and not band.broadening for band in bands)
        return _SUB_GAP if gapped and not (couplings.windings or self._problem.settings.period) else None

    @property
    def _is_unresolved(self) -> bool:
        """Whether the state's ladder has ended with no rung whose relaxation is the physics' own."""
        state, last = self._ladders[0], self._ladders[0].refinement
        if state.ending == "heating":
            return True
        if state.ending is None or (isinstance(last, ByThreshold) and last.is_settled):
            return False
        if state.limit and isinstance(last, ByThreshold) and not last.is_slow:
            return False  # nothing says that it would not have settled
        return state.best is None or state.best.excess == math.inf

    def _refusal(self) -> str | None:
        if self._hopeless:
            return self._hopeless
        if not self._is_unresolved:
            return None
        if self._ladders[0].ending == "heating":
            top = self._ladders[0].refinement.rungs[-1]
            which = cut_offs.runaway(self._problem.bare, top.fineness.quanta, top.filling) or 0
            return _HEATS.format(which=which, quanta=top.fineness.quanta[which])
        if self._ladders[0].limit:
            obstacle = _obstacle(self._ladders[0], self._problem.settings)
            return f"the steady state is not resolved: relaxation is slow, and {obstacle}."
        first, bound = self._ladders[0].tried[0], ""
        if isinstance(first, ByTiers) and first.solved:
            bound = f" (its rate is under {first.rate_bound:.0e} of the coupling)"
        refusal = _NOT_UNIQUE.format(mode=slowest_mode(self._problem, symmetric=True), bound=bound)
        return refusal + f" {_RELAX}" * any(lead.gap for lead in self._problem.bare.leads)

    def _left_out(self, k: int) -> np.ndarray:
        """By the cut-offs that the k-th ladder could not raise."""
        if (best := self._ladders[k].best) is None:
            return np.zeros(0)
        return cut_offs.left_out(self._problem.bare, best.fineness.quanta, best.filling)

    def _recut_changes(self, k: int) -> Arrays:
        recut, best = self._recuts.get(k), self._ladders[k].best
        return changes_by(recut, best) if recut and recut.ending and best else {}

    def _cut_off_excesses(self, k: int) -> np.ndarray:
        quantity, best, changes = self._quantities[k], self._ladders[k].best, self._recut_changes(k)
        measured = quantity.excess(best.values, changes) if best and changes and quantity.required else 0.0
        return np.maximum(self._left_out(k) / quantity.settings.tolerance, measured)

    def _measured(self) -> dict[str, Measured]:
        found: dict[str, Measured] = {}
        for k, ladder in enumerate(self._ladders):
            by_cut_offs = self._recut_changes(k)
            for name, error in best.errors.items() if (best := ladder.best) else ():
                assert best is not None
                mean, error = best.values[name], error + by_cut_offs.get(name, 0)
                if self._unlimited and (other := self._unlimited[k].best):
                    error = error + np.abs(mean - other.values.get(name, mean)) + other.errors.get(name, 0)
                elif self._unlimited:
                    error = np.nan * error
                if share := self._left_out(k).sum():
                    sizes = (
                        column_sizes(self._problem, mean)
                        if name in ("columns", "cycle")
                        else np.abs(mean).max(initial=0, where=np.isfinite(mean))
                    )
                    error = error + share * sizes
                found[name] = (
                    _at_rest(self._problem, Measured(mean, error))
                    if name in ("columns", "cycle")
                    else Measured(mean, error)
                )
        return found

    def _remarks(self) -> tuple[list[str], list[str]]:
        reasons, warnings = [], []
        for quantity, ladder in zip(self._quantities, self._ladders, strict=True):
            best, obstacle = ladder.best, _obstacle(ladder, quantity.settings)
            reasons += [f"For {quantity.words}, {_space_in_words(best)}."] if best else []
            excess = best.excess if best else math.inf
            if obstacle and excess > 1 and (quantity.required or (ladder.limit and not best)):
                size = f"{excess:.2g} times the target" if np.isfinite(excess) else "rough or unknown"
                warnings.append(f"the error of {quantity.words} is {size}: {obstacle}.")
            elif ladder.limit and quantity.settings.threshold and quantity.required:
                warnings.append(f"method.threshold is not reached for {quantity.words}: {obstacle}.")
        if top := self._ladders[0].best:
            sharp = any(lead.gap and not lead.broadening for lead in self._problem.bare.leads)
            warnings += [_MAY_BE_SUB_GAP] * bool(sharp and top.excess > 1 and self._ladders[0].ending)
            bare, quanta = self._problem.bare, top.fineness.quanta
            reasons += cut_offs.in_words(quanta)
            excesses = [self._cut_off_excesses(k) for k, each in enumerate(self._ladders) if each.best]
            warnings += cut_offs.warnings_of(bare, quanta, np.max(excesses, axis=0))
        for each in zip(self._quantities, self._ladders, self._unlimited, strict=False):
            warnings += filter(None, [_cost_of_lines(*each)])
        if any(isinstance(own := each.refinement, ByThreshold) and own.traps for each in self._ladders):
            reasons.append(_HELD)
        state = self._ladders[0].best
        if state and "slowest" in state.values and state.excess < math.inf:
            rate, error = state.values["rates"][0], state.errors["rates"][0]
            if not error < rate and rate < state.values["slowest"] / 2:
                reasons.append(_ONLY_SYMMETRIC.format(mode=slowest_mode(self._problem, symmetric=False)))
        return reasons, warnings

    def answer(self) -> SteadyAnswer:
        pending, refusal, problem = self.tasks(), self._refusal(), self._problem
        found, (reasons, warnings) = ({}, ([], [])) if refusal else (self._measured(), self._remarks())
        settings, system = problem.settings, problem.system
        for quantity, ladder in zip(self._quantities, self._ladders, strict=True):
            if found and (best := ladder.best) and isinstance(best.fineness, Cut):
                changed, why = allowing_for_hidden(quantity, best, found)
                found, warnings = found | changed, warnings + [why] * bool(changed)

        def known(name: str, *shape: int, kind: type = float) -> Measured:
            return found.get(name) or Measured(np.full(shape, np.nan, dtype=kind), np.full(shape, np.nan))

        leads, columns = len(system.leads), known("columns", problem.layout.columns)

        def of_flow(name: str, *shape: int) -> Measured:
            """Where no reservoir is coupled, it is 0 as the currents are."""
            nothing = np.broadcast_to(columns.mean[problem.layout.index["current"]], shape)
            return known(name, *shape) if problem.couplings.reservoirs else Measured(nothing, nothing)

        transport = {"current_noise": of_flow("current_noise", leads)} if settings.current_noise else {}
        for name in LinearResponse.NAMES * settings.linear_response:
            # A bias on a superconductor winds its phase, which is no small change.
            winds = np.array([bool(lead.gap) and name == "conductance" for lead in system.leads])
            transport[name] = Measured(
                *(np.where(winds, np.nan, each) for each in of_flow(name, leads, leads))
            )
        if settings.cumulants:  # the state's own ladder knows the first best
            parts = zip(columns, of_flow("cumulants", settings.cumulants, leads), strict=True)
            transport["cumulants"] = Measured(
                *(np.vstack([own[problem.layout.index["current"]], each[1:]]) for own, each in parts)
            )
        answer = SteadyAnswer(
            layout=problem.layout,
            columns=columns,
            cycle=known("cycle", settings.outputs + 1, problem.layout.columns) if settings.period else None,
            relaxation_rates=_resolved_only(known("rates", RATES)),
            coupling_energy=known("coupling_energy", len(system.leads)) if settings.energy_currents else None,
            transport=transport,
            reasons=tuple(reasons),
            warnings=tuple(warnings),
            refusal=refusal,
            resolved=not (pending or refusal or warnings),
        )
        if top := self._ladders[0].best:
            answer = replace(answer, resolution=_resolution(problem, top), elements=top.elements)
            if isinstance(fineness := top.fineness, Tiering):
                answer = replace(answer, tiers=fineness.tiers)
            else:
                answer = replace(answer, threshold=fineness.threshold)
        for green in (each for each in self._quantities if isinstance(each, Green)):
            count = len(green.omega)
            functions = {
                name: known(
                    name, len(green.matsubara) if "matsubara" in name else count, *shape, kind=complex
                )
                for name, shape in green.shapes.items()
            }
            spectra = {name: each for name, each in functions.items() if "matsubara" not in name}
            retarded = spectra["retarded"]
            spectra["self_energy"] = _causal(spectra["self_energy"], retarded)
            spectra["A"] = Measured(
                np.where(np.isnan(retarded.mean), np.nan, -retarded.mean.imag / np.pi), retarded.error / np.pi
            )
            spectra["operators"] = known("operators", count, len(settings.operators))
            for asked in (each for each in self._quantities if isinstance(each, Susceptibilities)):
                spectra |= {
                    name: known(name, count, kind=complex) for name in asked.NAMES[: len(asked.parts)]
                }
            if settings.spectrum and settings.spectrum.current_noise:
                spectra["current_noise"] = of_flow("noise_spectrum", count, leads)
            answer = replace(
                answer,
                omega=np.array(given)
                if (given := settings.spectrum and settings.spectrum.omega)
                else green.omega + settings.frame,
                spectra=spectra,
            )
            if len(green.matsubara):
                values = {name: each for name, each in functions.items() if name not in spectra}
                answer = replace(answer, matsubara_omega=green.matsubara, matsubara=values)
        return answer
