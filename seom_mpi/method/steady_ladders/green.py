"""The impurity's Green's functions, and the self-energy (docs/method.md, "Spectra").

    G^>(t) = −i⟨c(t) B⟩        G^<(t) = i⟨B c(t)⟩        G^R(z) = ∫₀^∞ e^{izt} (G^> − G^<) dt
    Σ = ω − h − Δ − (G^R)⁻¹

B is each c†, and with pairing each c too; the matrices are then Nambu's. h is the one-body part of H, and Δ
the hybridisation of the levels themselves, so that Σ = 0 without interaction.
"""

from typing import Any

import numpy as np

from seom_mpi.method.quantity import SMALLEST_CURRENT
from seom_mpi.method.saving import Arrays
from seom_mpi.method.slices import Sliced
from seom_mpi.method.states.exchanges import keeps_reservoirs
from seom_mpi.method.states.problem import Problem
from seom_mpi.method.steady_ladders import frequencies
from seom_mpi.method.steady_ladders.quantities import Solution, Spectral
from seom_mpi.model import fock

_MATSUBARA_SHARE = 0.05  # of a spectrum's target, since a Matsubara function is smooth
_SINGLET = np.array([[0, 1], [-1, 0]])


def _spins_are_alike(problem: Problem) -> bool:
    system, c = problem.bare, fock.annihilators(problem.bare.modes)
    if system.spins == 1 or any(
        (bath.shares[:, 0] != bath.shares[:, 1]).any() for bath in problem.couplings.baths
    ):
        return False
    raising = (c[::2].swapaxes(1, 2) @ c[1::2]).sum(axis=0)
    others: list[Any] = [*system.baths, *system.vibrations, *system.jumps]
    return all(
        np.abs(turn @ matrix - matrix @ turn).max() <= 1e-14 * np.abs(matrix).max()
        for matrix in (system.hamiltonian, *(each.operator for each in others))
        for turn in (raising, raising.T)
    )


def _in_nambu_space(rows: np.ndarray) -> np.ndarray:
    """From the rows of the c at ω and then at −ω, the whole matrix at ω."""
    own, mirrored = np.split(rows, 2)
    return np.concatenate([own, -np.roll(mirrored, rows.shape[1], axis=2).conj()], axis=1)


class Green(Spectral):
    """Where the spins are alike, only the rows of spin up are found, against c†↑ and c↓."""

    name, words, is_odd = "green", "the spectrum", True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        system = problem.bare
        self.matsubara, self._pairs = frequencies.matsubara_frequencies(problem), system.is_superconducting
        self._stride = 2 if _spins_are_alike(problem) else 1
        self._real = np.concatenate([self.omega, *[-self.omega] * self._pairs])
        self._rows = self._like_rows()
        self.parts = sorted({row for row, _ in self._rows})

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of its values, after their frequencies. Those on Matsubara's are named so."""
        system, asked = self.problem.bare, self.settings.spectrum and self.settings.spectrum.off_diagonal
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
            ("retarded", "lesser", "self_energy", "matsubara"), (system.modes,)
        )
        if self._pairs and system.spins == 2:
            shapes |= dict.fromkeys(("anomalous", "matsubara_anomalous"), (system.orbitals,))
        names = ["retarded_matrix", "self_energy_matrix", "matsubara_matrix"]
        names += ["anomalous_matrix", "self_energy_anomalous"] * self._pairs
        return shapes | dict.fromkeys(names if asked else (), (system.modes,) * 2)

    def _like_rows(self) -> list[tuple[int, np.ndarray]]:
        """For each row of G, the first that an exchange of modes makes of it, and its columns there."""
        problem, stride, count = self.problem, self._stride, self.problem.bare.modes // self._stride
        rows = [(row, np.arange(count)) for row in range(count)]
        for exchange in problem.exchanges:
            keeps_spins = not self._pairs or stride == 1 or exchange.modes[0] % 2 == 0
            if min(exchange.modes) >= 0 and keeps_spins and keeps_reservoirs(exchange, problem.couplings):
                images = np.array(exchange.modes[::stride]) // stride
                rows = [
                    own if own[0] <= image else (image, images)
                    for own, image in zip(rows, images, strict=True)
                ]
        return [(row, np.concatenate([columns, *[columns + count] * self._pairs])) for row, columns in rows]

    @property
    def _columns(self) -> np.ndarray:
        """The places in (c, c†) of those that are found, whose adjoints are the B."""
        modes, stride = self.problem.bare.modes, self._stride
        return np.concatenate(
            [np.arange(0, modes, stride), *[np.arange(modes + stride - 1, 2 * modes, stride)] * self._pairs]
        )

    def measure(self, solution: Solution, part: int) -> Sliced[Arrays]:
        system = self.problem.bare
        c = fock.annihilators(system.modes) * np.outer(system.allowed, system.allowed)
        # A Matsubara frequency is counted from the chemical potential.
        mu = next((bath.mu for bath in self.problem.couplings.baths), 0.0)
        points, earlier = np.append(self._real, mu + 1j * self.matsubara), np.vstack([c.swapaxes(1, 2), c])
        values, errors = yield from solution.transforms(
            c[part * self._stride], earlier[self._columns], points, odd=True
        )
        return {"transforms": values, "errors": errors, "hybridisation": self._hybridisation(solution, part)}

    def _hybridisation(self, solution: Solution, part: int) -> np.ndarray:
        """A row of Δ(ω), which is −i·conj(K̂_L + K̂_R) on each channel: shape (frequencies, columns)."""
        couplings, modes, row = self.problem.couplings, self.problem.bare.modes, part * self._stride
        vectors = np.zeros((len(couplings.creators), 2 * modes), dtype=complex)
        for vector, own in zip(vectors, couplings.creators.values(), strict=True):
            vector[own.modes + modes * (own.added < 0)] = own.amplitudes
        own = -1j * solution.kernel_transforms(self._real).swapaxes(-1, -2).conj()
        total = own @ (vectors[:, row, None] * vectors.conj())
        if self._pairs:  # a line's adjoint has its holes for electrons
            holes = np.roll(vectors, modes, axis=1).conj()
            total -= np.roll(own, len(self.omega), axis=-2).conj() @ (holes[:, row, None] * holes.conj())
        return total[..., self._columns]

    def _matrices(self, parts: list[Arrays], name: str) -> np.ndarray:
        """With a row for each mode, and a column for each B, as the last axes."""
        own = np.stack(
            [parts[self.parts.index(row)][name][..., columns] for row, columns in self._rows], axis=-2
        )
        if self._stride == 1:
            return own
        blocks = zip(np.split(own, 1 + self._pairs, axis=-1), (np.eye(2), _SINGLET), strict=False)
        return np.concatenate([np.kron(block, spins) for block, spins in blocks], axis=-1)

    def _one_body(self) -> np.ndarray:
        """⟨0|{[Ψ, H], Ψ†}|0⟩, for Ψ = (c, c†) or c."""
        c, h = fock.annihilators(self.problem.bare.modes), self.problem.bare.hamiltonian
        psi = np.vstack([c, *[c.swapaxes(1, 2)] * self._pairs])
        leaving = psi[:, 0] @ h - np.einsum("a,iab->ib", h[0], psi)
        entering = psi @ h[:, 0] - psi[:, :, 0] @ h.T
        return leaving @ psi[:, 0].T + entering @ psi[:, :, 0].T

    def values(self, parts: list[Arrays]) -> Arrays:
        transforms, errors = self._matrices(parts, "transforms"), np.abs(self._matrices(parts, "errors"))
        green, left = -1j * transforms.sum(axis=1), errors.sum(axis=1)
        real, modes = slice(len(self.omega)), self.problem.bare.modes
        whole, hybridisation = green[: len(self._real)], self._matrices(parts, "hybridisation")
        if self._pairs:
            whole, hybridisation = _in_nambu_space(whole), _in_nambu_space(hybridisation)
        inverse = np.linalg.pinv(whole)
        sigma = (
            self.omega[:, None, None] * np.eye(whole.shape[1]) - self._one_body() - hybridisation - inverse
        )
        spread = np.abs(inverse).sum(axis=2)[:, :, None] * np.abs(inverse).sum(axis=1)[:, None]
        matrices = {
            "retarded": (green[real], left[real]),
            "lesser": (2j * transforms[real, 1].real, 2 * errors[real, 1]),
            "self_energy": (
                sigma[:, :modes],
                (spread * left[real].max(axis=(1, 2), keepdims=True))[:, :modes],
            ),
            "matsubara": (green[len(self._real) :], left[len(self._real) :]),
        }
        found = {}
        for name in self.shapes:
            kind = next((each for each in matrices if name.startswith(each)), "retarded")
            for key, matrix in zip((name, f"{name}_error"), matrices[kind], strict=True):
                block = matrix[:, :, modes:] if "anomalous" in name else matrix[:, :, :modes]
                block = block[:, ::2, 1::2] if name in ("anomalous", "matsubara_anomalous") else block
                found[key] = block if len(self.shapes[name]) == 2 else block.diagonal(axis1=1, axis2=2)
        return found

    def excess(self, values: Arrays, errors: Arrays, smallest: float = SMALLEST_CURRENT) -> float:
        least, retarded = 1e-3 / self.problem.scales.radius, values["retarded"].imag
        smooth = self._against_peak(values["matsubara"], errors["matsubara"], least) / _MATSUBARA_SHARE
        others = [name for name in ("anomalous", "retarded_matrix", "anomalous_matrix") if name in errors]
        highest = max(least, np.abs(retarded).max(initial=0))
        mixed = (self._against_peak(values[name], errors[name], highest) for name in others)
        return max(self._against_peak(retarded, errors["retarded"], least), smooth, *mixed)
