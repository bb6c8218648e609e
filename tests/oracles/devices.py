"""A model in the input's own keys, read anew from their documented meaning and solved exactly."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tests.oracles import many_body, one_body, wide_band
from tests.oracles.drives import breakpoints, function_of_time
from tests.oracles.leads import Channel, Evolution, band_levels, fermi, lorentzian_levels

_PROFILES = {
    "flat": (np.ones_like, [-1, 1]),
    "semicircle": (lambda x: np.sqrt(1 - x * x), np.sin(np.linspace(-np.pi / 2, np.pi / 2, 13))),
    "gaussian": (lambda x: np.exp(-x * x / 2), [-6, -2, 2, 6]),
}
_PROBABILITIES = {"empty": [1, 0, 0, 0], "up": [0, 1, 0, 0], "down": [0, 0, 1, 0], "double": [0, 0, 0, 1]}


@dataclass(frozen=True)
class Device:
    """Keywords for the impurity and for each reservoir, in natural units.

    Each solver returns a dict of the result's observables, and of "one_body", the matrix ⟨c†_i c_j⟩.
    """

    impurity: dict
    reservoirs: list
    reach: float = 60.0  # of a Lorentzian's tails; it must far exceed every bias and level energy
    step: float = 0.04  # the longest of the one-body solver
    drives: tuple = ()  # each a one-body matrix as "operator", and its "value"

    @property
    def orbitals(self):
        return self.impurity.get("orbitals", 1)

    @property
    def spins(self):
        return 1 if self.impurity.get("spinless") else 2

    @property
    def is_plain(self):
        """Whether nothing is driven, and every band is made of Lorentzians."""
        return ("gate" not in self.impurity and not self.drives) and all(
            lead.get("shape", "lorentzian").startswith("lorentzian")
            and np.isscalar(lead.get("bias", 0.0))
            and "coupling" not in lead
            for lead in self.reservoirs
        )

    def without_interaction(self, times):
        assert not np.any(self.impurity.get("U")) and not np.any(self.impurity.get("V"))
        initial = many_body.one_body_matrix(self.initial_state())
        terms = [(each["operator"], function_of_time(each["value"])) for each in self.drives]
        keys = self._drives() | {"step": self.step, "terms": terms}
        evolution = one_body.evolve(self.one_body(), initial, self._channels(times), times, **keys)
        return self._observables(evolution, evolution.density, times)

    def with_wide_bands(self, times):
        """Without interaction or drives, for Lorentzians of any width."""
        assert self.is_plain and not np.any(self.impurity.get("U")) and not np.any(self.impurity.get("V"))
        peaks, channels = [], []
        for index, lead in enumerate(self.reservoirs):
            bias = lead.get("bias", 0.0)
            filling = lead["temperature"], lead.get("mu", 0.0) + bias
            for gamma, width, center in np.broadcast(lead["gamma"], lead["width"], lead.get("center", 0.0)):
                for spin, coupling in enumerate(self.couplings(lead)):
                    peaks.append(wide_band.Peak(gamma, width, center + bias, *filling, coupling))
                    channels.append(index * self.spins + spin)
        initial = many_body.one_body_matrix(self.initial_state())
        found, summing = (
            wide_band.evolve(self.one_body(), initial, peaks, times),
            np.eye(channels[-1] + 1)[channels],
        )
        evolution = Evolution(found.density, found.current @ summing, found.energy_current @ summing)
        return self._observables(evolution, evolution.density, times)

    def in_fock_space(self, times):
        keys, finite = self._drives(), self
        if np.isinf(self.impurity.get("U", 0.0)).any():
            assert self.orbitals == 1
            keys["forbidden"], finite = [3], replace(self, impurity=self.impurity | {"U": 0.0})
        keys["terms"] = [(each["operator"], function_of_time(each["value"])) for each in self.drive_tables()]
        start = finite.hamiltonian(), self.initial_state()
        evolution = many_body.evolve(*start, self._channels(times), times, **keys)
        rho = evolution.density
        return {"rho": rho} | self._observables(evolution, many_body.one_body_matrix(rho), times)

    def drive_tables(self):
        """The input's, whose operators act in the Fock space."""
        c = self.annihilators()
        return [
            each | {"operator": np.einsum("ij,iba,jbc->ac", each["operator"], c, c)} for each in self.drives
        ]

    def annihilators(self):
        return np.array([c.toarray() for c in many_body.annihilators(self.orbitals * self.spins)])

    def hamiltonian(self):
        if "hamiltonian" in self.impurity:
            return np.asarray(self.impurity["hamiltonian"])
        c = self.annihilators()
        numbers = np.einsum("mab,mab->mb", c, c).reshape(self.orbitals, self.spins, -1)
        charges = numbers.sum(axis=1)
        repulsion = np.broadcast_to(self.impurity.get("U", 0.0), self.orbitals) @ numbers.prod(axis=1)
        repulsion += np.einsum("ij,ik,jk->k", self._bonds("V"), charges, charges)
        return np.einsum("ij,iba,jbc->ac", self.one_body(), c, c) + np.diag(repulsion)

    def initial_state(self):
        given = self.impurity.get("initial", "empty")
        names = [given] * self.orbitals if isinstance(given, str) else given
        if not isinstance(names[0], str):
            return np.diag(given) if np.ndim(given) == 1 else np.asarray(given)
        size, state = 2**self.spins, np.ones(1)
        table = _PROBABILITIES | {"full": np.eye(size)[-1], "mixed": np.full(size, 1 / size)}
        for name in names:
            state = np.kron(table[name][:size], state)
        return np.diag(state)

    def _bonds(self, key):
        given = self.impurity.get(key, 0.0)
        return np.triu(given) if np.ndim(given) else given * np.eye(self.orbitals, k=1)

    def one_body(self):
        epsilon = np.asarray(self.impurity["epsilon"])
        if epsilon.ndim == 1 and self.orbitals > 1:
            epsilon = epsilon[:, None]
        upper = np.kron(self._bonds("hopping"), np.eye(self.spins))
        flips = np.broadcast_to(self.impurity.get("spin_flip", 0.0), self.orbitals)
        upper = upper + np.kron(np.diag(flips), np.eye(self.spins, k=1))
        return np.diag(np.broadcast_to(epsilon, (self.orbitals, self.spins)).ravel()) + upper + upper.conj().T

    def _drives(self):
        gates = self.impurity.get("gate", 0.0)
        gates = gates if isinstance(gates, list) else [gates] * self.orbitals
        others = [reservoir.get(key) for reservoir in self.reservoirs for key in ("bias", "coupling")]
        others += [each["value"] for each in self.drives]
        return {
            "gates": [function_of_time(gate) for gate in gates for _ in range(self.spins)],
            "jumps": [time for drive in gates + others for time in breakpoints(drive)],
        }

    def _channels(self, times):
        channels = []
        for reservoir in self.reservoirs:
            levels, bias = (
                _levels(reservoir, times[-1], self.reach),
                function_of_time(reservoir.get("bias", 0.0)),
            )
            envelope = function_of_time(reservoir["coupling"]) if "coupling" in reservoir else None
            channels += [Channel(*levels, coupling, bias, envelope) for coupling in self.couplings(reservoir)]
        return channels

    def couplings(self, reservoir):
        """For each spin, the amplitudes on the impurity's spin orbitals."""
        orbitals, polarization = reservoir.get("orbitals", [1]), reservoir.get("polarization", 0.0)
        return [
            math.sqrt(1 + sign * polarization) * np.kron(orbitals, spin)
            for spin, sign in zip(np.eye(self.spins), (1, -1), strict=False)
        ]

    def _observables(self, evolution, pairs, times):
        shape = len(times), len(self.reservoirs), self.spins
        by_spin = evolution.current.reshape(shape)
        current, energy_current = by_spin.sum(axis=2), evolution.energy_current.reshape(shape).sum(axis=2)
        potentials = [
            [lead.get("mu", 0.0) + function_of_time(lead.get("bias", 0.0))(t) for lead in self.reservoirs]
            for t in times
        ]
        return {
            "one_body": pairs,
            "occupation": np.einsum("tii->ti", pairs).real,
            "current": current,
            "spin_current": by_spin,
            "energy_current": energy_current,
            "heat_current": energy_current - potentials * current,
        }


def _levels(reservoir, end, reach):
    shape, temperature, mu = reservoir.get("shape"), reservoir.get("temperature"), reservoir.get("mu", 0.0)
    if shape == "levels":
        energies = np.array(reservoir["energies"])
        filled = reservoir["occupations"] if temperature is None else fermi(energies - mu, temperature)
        return energies, np.array(reservoir["couplings"]), np.array(filled)
    if shape == "table":
        knots, values = reservoir["energies"], reservoir["values"]
        return band_levels(lambda w: np.interp(w, knots, values), knots, temperature, mu, end)
    gamma, width, center = reservoir["gamma"], reservoir["width"], reservoir.get("center", 0.0)
    if shape not in _PROFILES:
        return lorentzian_levels(list(np.broadcast(gamma, width, center)), temperature, mu, end, reach)
    profile, breaks = _PROFILES[shape]
    breaks = center + width * np.array(breaks)
    return band_levels(lambda w: gamma * profile((w - center) / width), breaks, temperature, mu, end)
