"""The time steppers (docs/method.md, "The trajectories' step" and "The printed scheme").

    split step:   x ← closes(dt/2)·closes(dt/2)·turn·opens(dt)·drift·x        read between the two closes
    Euler step:   x ← diagonal·x + change·x

Every factor is a list of terms x[target] += coefficient·x[source]. A tick is half a step: tick 2k is the
time k·dt, where lines close, and tick 2k + 1 is where they open. "Lanes" are `lanes.zeros` arrays, which
hold a complex number for each of LANES trajectories in a row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from seom_mpi.method.compiled.compiling import entry, inner
from seom_mpi.method.compiled.lanes import LANES, add_product, load, store

STEADY = -1  # in place of a drive's column or a noise's row


class TermList(NamedTuple):
    """Coefficient c is factors[c] × the drive in column signals[c, 0] × the noise in row signals[c, 1]."""

    terms: np.ndarray  # (terms, 3) uint32: target, source, coefficient
    factors: np.ndarray  # (coefficients,) complex
    signals: np.ndarray  # (coefficients, 2) int32


def term_list(
    terms: ArrayLike, factors: ArrayLike, drive_columns: ArrayLike, noise_rows: ArrayLike
) -> TermList:
    """A TermList with the types that the kernel is compiled for. The signals broadcast against `factors`."""
    factors = np.asarray(factors, dtype=complex)
    signals = np.empty((*factors.shape, 2), dtype=np.int32)
    signals[..., 0], signals[..., 1] = drive_columns, noise_rows
    return TermList(
        np.asarray(terms, dtype=np.uint32).reshape(-1, 3), factors.ravel(), signals.reshape(-1, 2)
    )


class Drift(NamedTuple):
    """The impurity's own evolution and the levels' damping.

    The propagator is factored as lower·diagonal·upper, so that it too is applied in place. Under a drive,
    element e is also multiplied by the drives in columns gated[e, 0] and gated[e, 1].
    """

    upper: TermList
    diagonal: np.ndarray  # (elements,) complex
    gated: np.ndarray  # (elements or 0, 2) int32
    lower: TermList


class Program(NamedTuple):
    """One run's arithmetic. The readout's targets are columns, and its noise rows are the taps'."""

    drift: Drift  # before the opens: half a step of the impurity, and a whole one of the levels
    turn: Drift  # after them: the impurity's other half
    opens: TermList
    closes: TermList
    readout: TermList
    drives: np.ndarray  # (ticks, columns) complex
    steps_per_output: int


class EulerProgram(NamedTuple):
    """x(t + dt) = diagonal·x(t) + terms applied to x(t). Its drives have one row a step."""

    diagonal: np.ndarray  # (elements,) complex
    change: TermList
    readout: TermList
    drives: np.ndarray  # (steps + 1, columns) complex
    steps_per_output: int


class Workspace(NamedTuple):
    """Arrays of lanes, or plain complex arrays for one trajectory. `spare` is for the Euler stepper."""

    state: np.ndarray  # (elements,)
    spare: np.ndarray  # (elements or 0,)
    coefficients: np.ndarray  # (as many as the longest term list has,)
    columns: np.ndarray  # (columns,)


class Noise(NamedTuple):
    """Row r at step k is values[r·times + k]; tap r at output j is taps[r·outputs + j]."""

    values: np.ndarray  # lanes (rows·times,), in single precision
    times: int  # steps + 1
    taps: np.ndarray  # lanes (taps·outputs,), the same
    outputs: int


class Stretch(NamedTuple):
    """The steps first … last − 1, whose outputs go into `samples`, from the trajectory `lane` on."""

    first: int
    last: int
    samples: np.ndarray  # (outputs, columns, trajectories) real
    lane: int


class _Signals(NamedTuple):
    """The drives and the noise at one time. Noise row r is noise[r·stride + time]."""

    drives: np.ndarray  # (columns,) complex
    noise: np.ndarray
    stride: int
    time: int


@inner
def _fill(coefficients: np.ndarray, term_list: TermList, weight: float, now: _Signals) -> None:
    factors, signals = term_list.factors, term_list.signals
    for c in range(len(factors)):
        factor = complex(weight * factors[c].real, weight * factors[c].imag)
        if signals[c, 0] != STEADY:
            factor *= load(now.drives, signals[c, 0])
        store(coefficients, c, factor)
        if signals[c, 1] != STEADY:
            noise = load(now.noise, signals[c, 1] * now.stride + now.time)
            store(coefficients, c, load(coefficients, c) * noise)


@inner
def _apply(terms: np.ndarray, coefficients: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """Neighbouring terms with one target are summed in registers, and stored once."""
    if not len(terms):
        return
    row = terms[0, 0]
    total = load(target, row)
    for t in range(len(terms)):
        if terms[t, 0] != row:
            store(target, row, total)
            row = terms[t, 0]
            total = load(target, row)
        total = add_product(total, load(coefficients, terms[t, 2]), load(source, terms[t, 1]))
    store(target, row, total)


@inner
def _scale(diagonal: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    for e in range(len(diagonal)):
        store(target, e, load(source, e) * diagonal[e])


@inner
def _drift(drift: Drift, work: Workspace, now: _Signals) -> None:
    state, gated = work.state, drift.gated
    if len(drift.upper.terms):
        _fill(work.coefficients, drift.upper, 1.0, now)
        _apply(drift.upper.terms, work.coefficients, state, state)
    if len(gated):
        for e in range(len(gated)):
            phase = load(now.drives, gated[e, 0]) * load(now.drives, gated[e, 1])
            store(state, e, load(state, e) * (drift.diagonal[e] * phase))
    else:
        _scale(drift.diagonal, state, state)
    if len(drift.lower.terms):
        _fill(work.coefficients, drift.lower, 1.0, now)
        _apply(drift.lower.terms, work.coefficients, state, state)


@inner
def _read(readout: TermList, state: np.ndarray, work: Workspace, taps: _Signals) -> None:
    for column in range(len(work.columns)):
        store(work.columns, column, 0j)
    _fill(work.coefficients, readout, 1.0, taps)
    _apply(readout.terms, work.coefficients, state, work.columns)


@inner
def _record(columns: np.ndarray, row: np.ndarray, first_lane: int) -> None:
    if columns.ndim == 1:
        for column in range(len(columns)):
            row[column, first_lane] = columns[column].real
    else:
        for column in range(len(columns)):
            samples = row[column, first_lane:]
            for lane in range(LANES):
                samples[lane] = columns[column, 0, lane]


@inner
def _split_steps(program: Program, work: Workspace, noise: Noise, stretch: Stretch) -> None:
    """Step k ends at the time k·dt, and step 0 only reads the start."""
    state, coefficients = work.state, work.coefficients
    for step in range(stretch.first, stretch.last):
        end = _Signals(program.drives[2 * step], noise.values, noise.times, step)
        if step > 0:
            middle = _Signals(program.drives[2 * step - 1], noise.values, noise.times, step)
            _drift(program.drift, work, middle)
            _fill(coefficients, program.opens, 1.0, middle)
            # Opens don't commute: alternating their order cancels the first-order error.
            if step % 2:
                _apply(program.opens.terms, coefficients, state, state)
            else:
                _apply(program.opens.terms[::-1], coefficients, state, state)
            _drift(program.turn, work, end)
        output, past_output = divmod(step, program.steps_per_output)
        weight = 1.0 if past_output else 0.5
        if not past_output:
            # The time k·dt lies in the middle of its close.
            _fill(coefficients, program.closes, weight, end)
            _apply(program.closes.terms, coefficients, state, state)
            _read(program.readout, state, work, _Signals(end.drives, noise.taps, noise.outputs, output))
            _record(work.columns, stretch.samples[output], stretch.lane)
        _fill(coefficients, program.closes, weight, end)
        _apply(program.closes.terms, coefficients, state, state)


@inner
def _euler_steps(program: EulerProgram, work: Workspace, noise: Noise, stretch: Stretch) -> None:
    """Step k reads at the time k·dt, if that is an output, and steps on from there."""
    for step in range(stretch.first, stretch.last):
        state, following = (work.spare, work.state) if step % 2 else (work.state, work.spare)
        now = _Signals(program.drives[step], noise.values, noise.times, step)
        output, past_output = divmod(step, program.steps_per_output)
        if not past_output:
            _read(program.readout, state, work, _Signals(now.drives, noise.taps, noise.outputs, output))
            _record(work.columns, stretch.samples[output], stretch.lane)
        _scale(program.diagonal, state, following)
        _fill(work.coefficients, program.change, 1.0, now)
        _apply(program.change.terms, work.coefficients, state, following)


# Lanes and single trajectories each get an entry of their own, and so a cache file of their own.
@entry
def split_lanes(*arguments: Any) -> None:
    _split_steps(*arguments)


@entry
def split_single(*arguments: Any) -> None:
    _split_steps(*arguments)


@entry
def euler_lanes(*arguments: Any) -> None:
    _euler_steps(*arguments)


@entry
def euler_single(*arguments: Any) -> None:
    _euler_steps(*arguments)


@entry
def gather(readout: TermList, values: np.ndarray, columns: np.ndarray) -> None:
    """columns += readout·values, for narrow values and a readout with no signals."""
    _apply(readout.terms, readout.factors, values, columns)
