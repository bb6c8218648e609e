"""The basis of a bank's levels, and their weights (docs/method.md, "The bank").

The balanced basis of control theory (Moore, 1981) sorts the levels by how much of the kernels they carry at
the impurity's frequencies, which is their weight. Poles far from those are fast, and stay diagonal.
"""

from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from seom_mpi.method.states.bank import HEAVIEST, Bank, diagonal_bank, joined
from seom_mpi.method.states.problem import Problem, connected_states
from seom_mpi.model.exponentials import Exponentials

_FAST = 20.0  # radii from the nearest cluster; at 5, the paper's Fig. 3 needs seven times the elements
_SIDE_OUTPUT = 0.3  # a bath's own output, which is only read, against the sum that drives the dynamics
_RESPONSE = 2.0  # the impurity's response time, in units of 1/√(broadening × radius)
_CLOSE = 0.5  # of their damping: fast poles this near each other form a chain
_CANCELLING = 10.0  # times their joint weight: fast levels that weigh more on their own
_STEADY_RESPONSE = 1.0  # less, since a fine resolution brings many slow levels of like weight
_SMALLEST_DIFFERENCE = 1e-4  # between baths, of their sum; a smaller one is magnified no further
_SHALLOW = 0.1  # a weight that adds one line for each decade of the threshold
_NEGLIGIBLE = 1e-13  # of the largest singular value
_PARTING, _LIGHT = 1.4, 0.05  # by how much a border may raise a boson's weights; a sum that is cheap anyway


class _Listener(NamedTuple):
    """The filter 1/(1 + ((ω − centre)/radius)²) through which the impurity hears a bank."""

    centre: float
    radius: float
    blur: float
    response: float  # a time, which turns a singular value into a weight
    energy_currents: bool
    differences: bool
    driving: slice

    def overlaps(self, rates: np.ndarray) -> np.ndarray:
        """∫ filter(ω) / ((iω + p_r)·conj(iω + p_s)) dω/2π, for p = rates + blur."""
        p = rates[:, None] + self.blur + 1j * self.centre
        q, radius = p.conj().T, self.radius
        return radius * (2 * radius + p + q) / (2 * (p + q) * (radius + p) * (radius + q))

    def outputs(self, bank: Bank) -> np.ndarray:
        """The rows b that matter: shape (outputs, levels)."""
        own = bank.closing[np.abs(bank.closing).any(axis=1)]
        total = bank.closing[self.driving].sum(axis=0)
        rows = [total[None], _SIDE_OUTPUT * own[: len(own) * (len(own) > 1 or not total.any())]]
        if self.energy_currents:
            rows.append(_SIDE_OUTPUT * own * (bank.damping.diagonal() + 1j * self.centre) / self.radius)
        return np.concatenate(rows)

    def weight_alone(self, bank: Bank) -> float:
        size = np.linalg.norm(bank.opening) * np.linalg.norm(self.outputs(bank))
        return float(self.response * size * self.overlaps(bank.damping.diagonal()[:1])[0, 0].real)


def _root(rows: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """R with R·R† = the Gramian (rowsᵀ·conj rows) ∘ overlaps."""
    gramian = rows.T @ rows.conj() * overlaps
    size = np.sqrt(np.maximum(gramian.diagonal().real, 1e-300))
    values, vectors = np.linalg.eigh(gramian / (size[:, None] * size))
    return size[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def _magnified_differences(bank: Bank, reachable: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """Each bath's b less its share of their sum, as large a side output as a whole bath would be."""
    own = bank.closing[np.abs(bank.closing).any(axis=1)]
    total, seen = own.sum(axis=0), own @ reachable
    shares = seen @ seen.sum(axis=0).conj() / np.linalg.norm(seen.sum(axis=0)) ** 2
    differences = own - np.outer(shares, total)
    sizes = [np.linalg.norm(_root(rows, overlaps).T @ reachable, 2) for rows in (total[None], differences)]
    return differences * _SIDE_OUTPUT * sizes[0] / max(sizes[1], _SMALLEST_DIFFERENCE * sizes[0])


def _balancing(reachable: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the Gramians' roots: the singular values, and the new basis with its inverse."""
    left, singular, right = np.linalg.svd(seen.conj().T @ reachable)
    kept = singular > _NEGLIGIBLE * singular[0]
    basis = reachable @ right[kept].conj().T / np.sqrt(singular[kept])
    return singular[kept], basis, (seen @ left[:, kept] / np.sqrt(singular[kept])).conj().T


def _balanced(bank: Bank, listener: _Listener) -> Bank:
    """A diagonal bank in the basis in which both of its Gramians are one diagonal matrix."""
    rates, outputs = bank.damping.diagonal(), listener.outputs(bank)
    overlaps = listener.overlaps(rates)
    reachable = _root(bank.opening.T, overlaps)
    if listener.differences and len(outputs) > 2:
        outputs = np.vstack([outputs, _magnified_differences(bank, reachable, overlaps)])
    singular, basis, inverse = _balancing(reachable, _root(outputs, overlaps).conj())
    return Bank(
        inverse @ (rates[:, None] * basis),
        inverse @ bank.opening,
        bank.closing @ basis,
        singular * listener.response,
        bank.fast[: len(singular)],
        bank.follows[: len(singular)],
    )


def _real_balanced(poles: Bank, listener: _Listener) -> Bank:
    """A boson's poles and their mirror images, in a balanced basis in which M and b are real.

    It carries the same half of the kernels as the poles alone. Its weights are those of the whole.
    """
    count, pair = len(poles), (poles, poles.mirrored())
    rates, opening = (
        np.append(*(each.damping.diagonal() for each in pair)),
        np.vstack([e.opening for e in pair]),
    )
    closing, one = np.hstack([each.closing for each in pair]), np.eye(count)
    both = Bank(np.diag(rates), opening, closing, *(np.tile(each, 2) for each in astuple(poles)[3:]))
    overlaps, turn = listener.overlaps(rates), np.block([[one, one], [-1j * one, 1j * one]]) / np.sqrt(2)
    roots = turn @ _root(opening.T, overlaps), turn @ _root(listener.outputs(both), overlaps).conj()
    singular, basis, inverse = _balancing(*(np.hstack([each.real, each.imag]) for each in roots))
    basis, inverse = turn.conj().T @ basis, inverse @ turn
    opening = inverse @ opening[:, 0] / np.sqrt(2)
    return Bank(
        (inverse @ (rates[:, None] * basis)).real + 0j,
        np.column_stack([opening, opening.conj()]),
        (closing @ basis).real / np.sqrt(2) + 0j,
        singular * listener.response,
        both.fast[: len(singular)],
        both.follows[: len(singular)],
    )


def _passive(poles: Bank, listener: _Listener) -> Bank:
    """The slow levels of a boson. A heat current's output can leave a heavy one that grows wherever the cut
    lets its quanta go nowhere. A wider filter's basis has none, and the weights stay the impurity's own.
    """
    bank = heard = _real_balanced(poles, listener)
    widest = np.abs(poles.damping.diagonal()).max() * listener.energy_currents
    while listener.radius < widest and np.linalg.eigvalsh(bank.damping + bank.damping.T)[0] < 0:
        bank = _real_balanced(poles, listener := listener._replace(radius=2 * listener.radius))
    return replace(bank, weights=heard.weights.take(np.arange(len(bank)), mode="clip"))


def _groups(poles: Bank) -> np.ndarray:
    """For each pole, the first one of its bath that it is close to, directly or through others."""
    rates, bath = poles.damping.diagonal(), np.abs(poles.closing).argmax(axis=0)
    close = np.abs(rates[:, None] - rates) < _CLOSE * np.minimum.outer(rates.real, rates.real)
    return connected_states(close & (bath[:, None] == bath)).argmax(axis=1)


def _chained(poles: Bank) -> Bank:
    """Close poles of one bath in Newton's basis, where level j hops to level j − 1.

    As they stand, their large terms would cancel, and each would make a heavy level.
    """
    poles = poles.only(np.argsort(poles.damping.diagonal().real))
    rates, bath = poles.damping.diagonal(), np.abs(poles.closing[:, 0]).argmax()
    hop = rates[0].real
    factors = np.vstack([np.ones(len(rates)), (rates[:-1, None] - rates) / hop])
    opening = np.cumprod(factors, axis=0) @ (poles.opening * poles.closing[bath, :, None])
    size, closing = np.sqrt(np.linalg.norm(opening)), np.zeros_like(poles.closing)
    closing[bath, 0] = size
    damping = poles.damping - hop * np.eye(len(rates), k=1)
    return replace(poles, damping=damping, opening=opening / size, closing=closing)


def _fast_levels(group: Bank, listeners: list[_Listener]) -> Bank:
    """A pole, or a chain of close ones, with its weight as if it stood alone."""
    part = _chained(group) if len(group) > 1 else group
    weight = max(listener.weight_alone(part) for listener in listeners)
    return replace(part, weights=np.full(len(part), weight), fast=np.ones(len(part), dtype=bool))


def _uncancelled(parts: list[Bank], poles: Bank, listener: _Listener) -> list[Bank]:
    """The fast `parts` of a boson's `poles`, unless their large terms cancel, as under a high power of ω.

    They are then balanced together, and turned so that M is a triangle, which a Gauss–Seidel pass inverts.
    """
    if not parts or (bank := _balanced(poles, listener)).weights[0] * _CANCELLING > joined(parts).weights[0]:
        return parts
    from scipy.linalg import schur  # a plain run would start later for it

    triangle, turn = schur(bank.damping, output="complex")
    weights, fast = bank.weights @ np.abs(turn) ** 2, np.ones(len(bank), dtype=bool)
    return [Bank(triangle, turn.conj().T @ bank.opening, bank.closing @ turn, weights, fast, bank.follows)]


def _sharing(problem: Problem) -> float:
    """How much of all boson baths can act at once: 1/n where one electron visits n sites with a bath each."""
    system, channels = problem.system, problem.couplings.channels[::2]
    inside = np.ix_(system.reachable, system.reachable)
    squares = [
        np.linalg.matrix_power(own.matrix(system.dimension)[inside], 2) for own in channels if not own.odd
    ]
    apart = sum(np.linalg.norm(each, 2) for each in squares)
    return float(np.linalg.norm(np.sum(squares, axis=0), 2) / apart) if apart else 1.0


def _parted(poles: Bank, listeners: list[_Listener], border: float) -> tuple[list[Bank], np.ndarray]:
    """The fast levels, and for each pole the listener in whose cluster it is slow, or −1."""
    distances = np.abs(poles.damping.diagonal()[:, None] + 1j * np.array([each.centre for each in listeners]))
    group = _groups(poles)
    slow = (group[:, None] == group) @ (distances.min(axis=1) <= border * listeners[0].radius)
    fast = [_fast_levels(poles.only(group == k), listeners) for k in sorted(set(group[~slow].tolist()))[::-1]]
    return fast, np.where(slow, distances.argmin(axis=1), -1)


def _of_reservoirs(poles: Bank, listeners: list[_Listener]) -> list[Bank]:
    fast, cluster = _parted(poles, listeners, _FAST)
    return fast + [
        _balanced(poles.only(cluster == k), listeners[k]) for k in np.unique(cluster[cluster >= 0])
    ]


def _of_bosons(poles: Bank, listener: _Listener) -> list[Bank]:
    """A heat current reads one line, so it must not make the space as deep as a strong coupling does."""
    parts = _boson_parts(poles, listener)
    if not listener.energy_currents:
        return parts
    felt = joined(_boson_parts(poles, listener._replace(energy_currents=False))).weights.max(initial=_SHALLOW)
    return [replace(each, weights=np.minimum(each.weights, felt)) for each in parts]


def _boson_parts(poles: Bank, listener: _Listener) -> list[Bank]:
    """A border amid poles whose terms cancel would make both sides heavy, and so it is moved out."""
    border, joint = _FAST, _passive(poles, listener)
    while True:
        fast, cluster = _parted(poles, [listener], border)
        if not fast:
            return [joint]
        parts = _uncancelled(fast, poles.only(cluster < 0), listener)
        if (cluster < 0).all():
            return parts
        slow = _passive(poles.only(cluster == 0), listener)
        # Both channels hold the fast ones.
        if slow.weights.sum() + 2 * joined(parts).weights.sum() < _PARTING * (joint.weights.sum() + _LIGHT):
            return [*parts, slow]
        border *= 2


def ranked_bank(problem: Problem, pair: int, *fits: tuple[Exponentials, ...]) -> Bank:
    """The baths of channel 2·pair share levels wherever their drives vary alike.

    The first `fits` are the baths' own. Any others are of their slopes, which get further rows of `closing`.
    """
    baths, scales, settings = problem.couplings.baths, problem.scales, problem.settings
    odd, kinds = problem.couplings.channels[2 * pair].odd, [diagonal_bank(problem, pair, own) for own in fits]
    rows = np.eye(len(kinds))[:, :, None]
    kinds = [replace(own, closing=np.kron(row, own.closing)) for row, own in zip(rows, kinds, strict=True)]
    poles = joined(kinds) if len(kinds) > 1 else kinds[0]
    if odd and problem.reading != "leads":
        first_alike = np.array([[other.timing for other in baths].index(bath.timing) for bath in baths])
        poles = replace(poles, follows=first_alike[poles.follows])
    response = (_RESPONSE if problem.reading == "baths" else _STEADY_RESPONSE) / np.sqrt(
        scales.broadening * scales.radius
    )
    response *= 1 if odd else _sharing(problem)
    parts = [poles.only(np.zeros(0, dtype=int))]
    for bath in sorted(set(poles.follows.tolist())):
        own, wanted = (
            poles.only(poles.follows == bath),
            (
                settings.energy_currents and problem.reading != "slopes",
                problem.reading == "differences",
                problem.driving,
            ),
        )
        listeners = [
            _Listener(centre, scales.radius, problem.resolution, response, *wanted)
            for centre in scales.centres[bath]
        ]
        parts += _of_reservoirs(own, listeners) if odd else _of_bosons(own, listeners[0])
    bank = joined(parts)
    return replace(bank, weights=bank.weights.clip(1e-300, HEAVIEST if odd else None))
