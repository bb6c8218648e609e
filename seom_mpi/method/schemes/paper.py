"""The MAS-SEOM as printed in Ullah et al., arXiv:1912.05271, stepped by Itô Euler–Maruyama:

    dρ/dt = −i[H, ρ] + √λ Σ [ e^{−iπ/4} (c† Y₁ + Y₂ c) ρ + e^{iπ/4} ρ (c† Y₃ + Y₄ c) ]

    Y₁ = v₁ X₁⁻ + g⁻     Y₃ = v₃ X₁⁻ − i g⁻     g⁻ = (w₄ − i w₂) X₂⁻ / λ
    Y₂ = v₂ X₂⁺ − g⁺     Y₄ = v₄ X₂⁺ + i g⁺     g⁺ = (w₃ − i w₁) X₁⁺ / λ

Pseudo-level 1 belongs to the channel σ = + and level 2 to σ = −. Signs run over 1↑, 1↓, 2↑, 2↓.
See docs/method.md, "The printed scheme".
"""

import cmath
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seom_mpi.errors import InputError
from seom_mpi.method.compiled.kernel import STEADY, EulerProgram, TermList, term_list
from seom_mpi.method.compiled.stepper import Stepper
from seom_mpi.method.layout import Layout
from seom_mpi.method.schemes.drives import Drives
from seom_mpi.method.schemes.paper_noise import LEFT, MEMORY, RIGHT, PaperNoise, paper_sources
from seom_mpi.method.schemes.pseudo_operators import Action, action
from seom_mpi.method.states.moves import ABSENT
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.states.readout import Readout
from seom_mpi.model import fock

MAX_NUMBERS = 2**21  # admits two spinful orbitals with a reservoir each, 3⁸·16² numbers, and not three
_EIGHTH_TURN = cmath.exp(0.25j * cmath.pi)


class _Term(NamedTuple):
    """factor × noise × a pseudo-operator × an impurity matrix, both from the left or both from the right."""

    factor: complex
    pseudo: Action
    matrix: np.ndarray  # (d, d)
    from_right: bool
    noise_row: int = STEADY
    gate: int | None = None

    def entries(self) -> Action:
        """The matrix's action on the flattened ρ."""
        d = len(self.matrix)
        rows, columns = np.nonzero(self.matrix)
        other = np.arange(d)[:, None]
        pairs = (
            (other * d + rows, other * d + columns)
            if self.from_right
            else (columns * d + other, rows * d + other)
        )
        return Action(pairs[0].ravel(), pairs[1].ravel(), np.tile(self.matrix[rows, columns], d))


class PaperScheme:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._levels = problem, len(problem.couplings.channels)
        numbers = 3**self._levels * problem.system.dimension**2
        if numbers > MAX_NUMBERS:
            raise InputError(
                f'method.scheme: "paper" needs {numbers:,} numbers for this model, past its limit of '
                f'{MAX_NUMBERS:,}; use "balanced"'
            )
        self._vacuum = 3**self._levels // 2

    def _pseudo(self, channel: int, shift: int, from_right: bool) -> Action:
        return action(self._levels, channel // 2 + channel % 2 * self._levels // 2, shift, from_right)

    @cached_property
    def _terms(self) -> list[_Term]:
        system, channels, lam = (
            self.problem.system,
            self.problem.couplings.channels,
            self.problem.settings.paper_lambda,
        )
        every = np.arange(3**self._levels)
        identity = Action(every, every, np.ones_like(every))
        hopping = system.hamiltonian - np.diag(system.hamiltonian.diagonal())
        terms = []
        for right, sign in ((False, -1j), (True, 1j)):
            terms.append(_Term(sign, identity, hopping, right))
            for gate, (mode, _) in enumerate(system.gates):
                terms.append(
                    _Term(sign, identity, np.diag(fock.occupations(system.modes)[mode]), right, gate=gate)
                )
            front = lam**0.5 * _EIGHTH_TURN ** (1 if right else -1)
            for c, channel in enumerate(channels):
                # Y₁ and Y₃ stand beside c†, with their own channel's v and the other channel's g.
                matrix, sigma = channel.matrix(system.dimension), channel.sign
                white = self._pseudo(c, -sigma, right)
                terms.append(_Term(front, white, matrix, right, 3 * c + (RIGHT if right else LEFT)))
                factor = front * sigma * (-1j if right else 1) / lam
                terms.append(
                    _Term(factor, self._pseudo(c ^ 1, -sigma, right), matrix, right, 3 * (c ^ 1) + MEMORY)
                )
        return terms

    @cached_property
    def _numbering(self) -> np.ndarray:
        """The index of each number that can become non-zero, else ABSENT: shape (pseudo-states, d·d)."""
        initial = self.problem.system.initial
        reached = np.zeros((3**self._levels, initial.size), dtype=bool)
        reached[self._vacuum] = initial.ravel() != 0
        moves = [(term.pseudo, term.entries()) for term in self._terms]
        count = 0
        while count < (count := int(reached.sum())):
            for pseudo, entries in moves:
                states, which = np.nonzero(reached[np.ix_(pseudo.sources, entries.sources)])
                reached[pseudo.targets[states], entries.targets[which]] = True
        return np.where(reached, np.cumsum(reached).reshape(reached.shape) - 1, ABSENT)

    def size(self) -> tuple[int, int]:
        """The elements, and the terms of a step."""
        return int(self._numbering.max()) + 1, len(self._change(Drives(1.0, 1)).terms)

    def _change(self, drives: Drives) -> TermList:
        gates = [
            int(drives.add(gate.value(drives.times)[:, None])[0]) for _, gate in self.problem.system.gates
        ]
        terms, columns, rows = [], [], []
        factors: list[complex] = []
        for term in self._terms:
            pseudo, entries = term.pseudo, term.entries()
            origin = self._numbering[np.ix_(pseudo.sources, entries.sources)]
            states, which = np.nonzero(origin != ABSENT)
            distinct, kind = np.unique(pseudo.values[states] * entries.values[which], return_inverse=True)
            target = self._numbering[pseudo.targets[states], entries.targets[which]]
            terms.append(np.column_stack([target, origin[states, which], len(factors) + kind]))
            factors += list(drives.spacing * term.factor * distinct)
            columns += [STEADY if term.gate is None else gates[term.gate]] * len(distinct)
            rows += [term.noise_row] * len(distinct)
        return term_list(np.concatenate(terms), factors, columns, rows)

    def _readout(self, layout: Layout) -> TermList:
        """I = Re λ^{−½} e^{−iπ/4} [ (w₃ − i w₁) tr(X₁⁺ c ρ) + (w₄ − i w₂) tr(X₂⁻ ρ c†) ], at l = 0."""
        couplings, settings, d = self.problem.couplings, self.problem.settings, self.problem.system.dimension
        numbering = self._numbering.reshape(-1, d, d)
        readout = Readout(self.problem, numbering[self._vacuum], layout)
        for tap, (c, b) in enumerate(paper_sources(self.problem)):
            channel, adjoint = couplings.channels[c], couplings.channels[c ^ 1]
            sources, targets, signs = self._pseudo(c, channel.sign, False)
            (state,), (sign,) = sources[targets == self._vacuum], signs[targets == self._vacuum]
            front = sign / (settings.paper_lambda**0.5 * _EIGHTH_TURN * couplings.strength(b, channel))
            for lead, share in enumerate(couplings.baths[b].shares[:, channel.spin]):
                for (row, column), value in zip(adjoint.entries[:, :2], adjoint.values, strict=True):
                    readout.add_current(
                        lead, channel.spin, numbering[state, column, row], front * share * value, STEADY, tap
                    )
        return readout.term_list()

    def stepper(self, layout: Layout, steps_per_output: int) -> Stepper:
        system, settings = self.problem.system, self.problem.settings
        steps = settings.outputs * steps_per_output
        drives = Drives(settings.end / steps, steps + 1)
        state, entry = np.nonzero(self._numbering != ABSENT)
        energies = system.hamiltonian.diagonal().real
        diagonal = 1 - 1j * drives.spacing * np.subtract.outer(energies, energies).ravel()[entry]
        start = np.where(state == self._vacuum, system.initial.ravel()[entry], 0j)
        change = self._change(drives)
        noise = PaperNoise(self.problem, drives, steps_per_output) if self._levels else None
        program = EulerProgram(diagonal, change, self._readout(layout), drives.table(), steps_per_output)
        return Stepper(program, start, layout.columns, steps, noise)
