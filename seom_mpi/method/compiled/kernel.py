"""The time steppers. Everything that they do is a list of terms x[target] += coefficient·x[source].

A tick is half a step: tick 2k is the time k·dt, where lines close, and tick 2k + 1 is where they open.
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

    The propagator is factored as lower·diagonal·upper, so that it too is applied in place. Under a gate,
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

    diagonal: np.ndarray
    change: TermList
    readout: TermList
    drives: np.ndarray
    steps_per_output: int


class Workspace(NamedTuple):
    """Arrays of lanes, or plain complex arrays for one trajectory. `spare` is for the Euler stepper."""

    state: np.ndarray
    spare: np.ndarray
    coefficients: np.ndarray
    columns: np.ndarray


class Noise(NamedTuple):
    """Row r at step k is values[r·times + k]; tap r at output j is taps[r·outputs + j]."""

    values: np.ndarray
    times: int
    taps: np.ndarray
    outputs: int


@inner
def _fill(
    coefficients: np.ndarray, term_list: TermList, weight: float, drive: np.ndarray, noise: tuple, time: int
) -> None:
    factors, signals, (values, times) = term_list.factors, term_list.signals, noise
    for c in range(len(factors)):
        factor = complex(weight * factors[c].real, weight * factors[c].imag)
        if signals[c, 0] != STEADY:
            factor *= load(drive, signals[c, 0])
        store(coefficients, c, factor)
        if signals[c, 1] != STEADY:
            store(coefficients, c, load(coefficients, c) * load(values, signals[c, 1] * times + time))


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
def _drift(drift: Drift, drive: np.ndarray, work: Workspace, noise: Noise) -> None:
    state, gated = work.state, drift.gated
    if len(drift.upper.terms):
        _fill(work.coefficients, drift.upper, 1.0, drive, noise[:2], 0)
        _apply(drift.upper.terms, work.coefficients, state, state)
    if len(gated):
        for e in range(len(gated)):
            phase = load(drive, gated[e, 0]) * load(drive, gated[e, 1])
            store(state, e, load(state, e) * (drift.diagonal[e] * phase))
    else:
        _scale(drift.diagonal, state, state)
    if len(drift.lower.terms):
        _fill(work.coefficients, drift.lower, 1.0, drive, noise[:2], 0)
        _apply(drift.lower.terms, work.coefficients, state, state)


@inner
def _read(
    readout: TermList, drive: np.ndarray, state: np.ndarray, work: Workspace, noise: Noise, output: int
) -> None:
    for column in range(len(work.columns)):
        store(work.columns, column, 0j)
    _fill(work.coefficients, readout, 1.0, drive, noise[2:], output)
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
def _split_steps(
    program: Program, work: Workspace, noise: Noise, first: int, last: int, samples: np.ndarray, lane: int
) -> None:
    """Steps first … last − 1, where step k ends at the time k·dt and step 0 only reads the start."""
    state, coefficients, drives = work.state, work.coefficients, program.drives
    for step in range(first, last):
        tick = 2 * step
        if step > 0:
            _drift(program.drift, drives[tick - 1], work, noise)
            _fill(coefficients, program.opens, 1.0, drives[tick - 1], noise[:2], step)
            # Opens don't commute: alternating their order cancels the first-order error.
            if step % 2:
                _apply(program.opens.terms, coefficients, state, state)
            else:
                _apply(program.opens.terms[::-1], coefficients, state, state)
            _drift(program.turn, drives[tick], work, noise)
        output, past_output = divmod(step, program.steps_per_output)
        weight = 1.0 if past_output else 0.5
        if not past_output:
            # The time k·dt lies in the middle of its close.
            _fill(coefficients, program.closes, weight, drives[tick], noise[:2], step)
            _apply(program.closes.terms, coefficients, state, state)
            _read(program.readout, drives[tick], state, work, noise, output)
            _record(work.columns, samples[output], lane)
        _fill(coefficients, program.closes, weight, drives[tick], noise[:2], step)
        _apply(program.closes.terms, coefficients, state, state)


@inner
def _euler_steps(
    program: EulerProgram,
    work: Workspace,
    noise: Noise,
    first: int,
    last: int,
    samples: np.ndarray,
    lane: int,
) -> None:
    """Read at the times k·dt that are outputs, and step on from them, for k = first … last − 1."""
    for step in range(first, last):
        state, following = (work.spare, work.state) if step % 2 else (work.state, work.spare)
        output, past_output = divmod(step, program.steps_per_output)
        if not past_output:
            _read(program.readout, program.drives[step], state, work, noise, output)
            _record(work.columns, samples[output], lane)
        _scale(program.diagonal, state, following)
        _fill(work.coefficients, program.change, 1.0, program.drives[step], noise[:2], step)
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
