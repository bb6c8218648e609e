"""How well `error` describes the true miss of cycles, counting, response, and of paired or magnetic leads.

    python -m tests.physics.transport_calibration FIRST_SEED COUNT [KIND ...]

Seeds under 1000 are for tuning, and the others for the verdict. Without interaction the truth is exact.
With it, a cycle is compared with a long run, and the others with each other, in equilibrium.
"""

import sys
import time
import warnings
from typing import NamedTuple

import numpy as np

import seom_mpi
from tests.oracles.bogoliubov import andreev_current, spin_valve_current
from tests.oracles.devices import Device
from tests.oracles.floquet import cycle_of
from tests.oracles.free_transport import FreeTransport
from tests.physics.checks import model_of
from tests.physics.random_models import log_uniform, one_of

KINDS = (
    "cycle",
    "weak cycle",
    "counting",
    "weak counting",
    "andreev",
    "magnets",
    "equilibrium",
    "interacting cycle",
)
_SX = np.array([[0, 0.5], [0.5, 0]])
_CORE_SECONDS = 20.0


def kind_of(seed):
    return KINDS[seed % len(KINDS)]


def _device(rng, kind):
    """Its energies are about 1."""
    temperature, symmetric = log_uniform(rng, 0.05, 0.5), rng.random() < 0.3
    weak = kind.startswith("weak") or (kind == "equilibrium" and rng.random() < 0.5)
    gamma = temperature * log_uniform(rng, 1e-4, 0.1) if weak else log_uniform(rng, 0.15, 1.0)
    form = "spin" if kind in KINDS[-2:] else one_of(rng, "level", "level", "spin", "chain")
    levels = rng.uniform(-1.2, 1.2, 2) * (not symmetric)
    impurity = {
        "level": {"spinless": True, "epsilon": levels[0]},
        "spin": {"epsilon": list(levels)},
        "chain": {"spinless": True, "orbitals": 2, "epsilon": list(levels), "hopping": rng.uniform(0.2, 0.8)},
    }[form]
    if kind in KINDS[-2:]:
        repulsion = rng.uniform(0.5, 3.0)
        impurity = {"epsilon": list(levels / 3 - repulsion / 2), "U": repulsion}
    bias, leads = rng.uniform(0, 1.5) * (kind != "equilibrium" and rng.random() < 0.7), []
    for side in range(2):
        width = log_uniform(rng, 2, 100) if "cycle" in kind else one_of(rng, np.inf, log_uniform(rng, 2, 30))
        lead = {"gamma": gamma * rng.uniform(0.3, 1), "width": width, "temperature": temperature}
        leads.append((leads[0] if symmetric and side else lead) | {"bias": bias * (0.5 - side)})
        leads[-1] |= {"orbitals": [1.0 - side, 1.0 * side]} if form == "chain" else {}
    return Device(impurity, leads), form


def _driven(rng, device, form, kind):
    omega = log_uniform(rng, 0.5 if kind == "interacting cycle" else 0.03, 4.0)
    impurity, leads, drives = dict(device.impurity), [dict(each) for each in device.reservoirs], []

    def sine(size, offset=0.0):
        own = {"omega": omega * one_of(rng, 1, 1, 1, 2), "phase": rng.uniform(0, 6), "offset": offset}
        return {"shape": "sine", "amplitude": size * rng.uniform(0.2, 1)} | own

    for what in rng.choice(["gate", "bias", "coupling", "operator"], rng.integers(1, 3), replace=False):
        size = min(0.8, 10 * omega)
        if what == "bias":
            leads[0]["bias"] = sine(size, leads[0]["bias"])
        elif what == "coupling":
            leads[1]["coupling"] = sine(0.9, 1.0)
        elif what == "operator" and form != "level":
            drives.append({"operator": _SX, "value": sine(size)})
        else:
            impurity["gate"] = sine(size)
    return Device(impurity, leads, drives=tuple(drives))


def _solved(device, **settings):
    return seom_mpi.steady_state(model_of(device), core_time=_CORE_SECONDS, **settings)


def _cycle_rows(device, interacting):
    result = _solved(device)
    time, rows = result.cycle.time, {}
    if interacting:
        periods = int(np.ceil(25 / min(each["gamma"] for each in device.reservoirs) / time[-1]))
        settings = {"end": periods * time[-1], "output_step": time[-1] / 20, "noise": False}
        run = seom_mpi.solve(model_of(device), core_time=_CORE_SECONDS, **settings)
    else:
        exact, coarser = (cycle_of(device, time[-1], time, harmonics) for harmonics in (44, 36))
        if np.abs(exact["occupation"] - 0.5).max() > 0.51:  # a slow coupling spoils its eigenvectors
            return result, {}
    for name in ("occupation", "current"):
        own, mean = getattr(result.cycle, name), getattr(result, name)
        if interacting:
            last, before = (
                getattr(run, name).at(each)
                for each in (slice(-21, None), slice(20 * (periods // 2), 20 * (periods // 2) + 21))
            )
            truth, doubt, own = (
                last.mean,
                last.error + 3 * np.abs(last.mean - before.mean),
                own.at(np.s_[::5]),
            )
        else:
            truth, doubt = (
                exact[name],
                np.abs(exact[name] - coarser[name]) + 1e-10 * np.abs(exact[name]).max(),
            )
        rows[f"cycle/{name}"] = own.mean - truth, np.hypot(own.error, doubt)
        rows[name] = mean.mean - truth[:-1].mean(axis=0), np.hypot(mean.error, doubt.max(axis=0))
    return result, rows


def _transport_rows(rng, device, interacting):
    omega = [0.0, *np.sort([log_uniform(rng, 1e-3, 3) for _ in range(3)])][: 1 if interacting else 4]
    spectrum = {"omega": omega, "current_noise": True, "susceptibilities": False}
    result = _solved(device, cumulants=2 if interacting else 4, linear_response=True, spectrum=spectrum)
    noise = result.spectrum.functions["current_noise"]
    if interacting:
        thermal = result.conductance.at((0, 0)).times(2 * device.reservoirs[0]["temperature"])
        pairs = {"cumulants": result.cumulants.at(1), "noise": noise}
        return result, {
            name: (each.mean - thermal.mean, np.hypot(each.error, thermal.error))
            for name, each in pairs.items()
        }
    exact = FreeTransport(device)
    pairs = {
        "cumulants": (result.cumulants, exact.cumulants(4)),
        "noise": (noise, np.array(list(map(exact.noise_spectrum, omega)))),
        "conductance": (result.conductance, exact.response("bias")),
        "thermoelectric": (result.thermoelectric, exact.response("temperature")),
    }
    least = 1e-7 * np.abs(pairs["conductance"][1]).max()
    return result, {
        name: (
            own.mean - truth,
            np.hypot(own.error, 1e-7 * np.abs(truth).max() + least * (name == "thermoelectric")),
        )
        for name, (own, truth) in pairs.items()
    }


def _lead_rows(rng, kind):
    temperature = log_uniform(rng, 0.05, 0.5)
    gamma = log_uniform(rng, 0.03 if kind == "andreev" else 1e-4, 1.0)
    levels = rng.uniform(-1, 1, 2) * (rng.random() < 0.7)
    leads = [
        {"gamma": gamma * rng.uniform(0.3, 1), "width": np.inf, "temperature": temperature, "bias": bias}
        for bias in (rng.uniform(0.1, 1.5), 0.0)
    ]
    if kind == "andreev":
        broadening = one_of(rng, 0.0, log_uniform(rng, 1e-3, 0.3))
        leads[1] |= {"gap": log_uniform(rng, 0.5, 3), "phase": rng.uniform(0, 6), "broadening": broadening}
        epsilon, truth = levels[0], andreev_current(levels[0], leads)
    else:
        for lead, axis in zip(leads, rng.normal(size=(2, 3)), strict=True):
            lead["polarization"] = list(axis / np.linalg.norm(axis) * rng.uniform(0.2, 0.95))
        epsilon = list(levels[0] + [0, gamma * levels[1]])
        truth = spin_valve_current(epsilon, leads)
    result = _solved(Device({"epsilon": epsilon}, leads))
    return result, {
        "current": (result.current.mean - [truth, -truth], result.current.error + 1e-7 * abs(truth))
    }


class Score(NamedTuple):
    """`worst` is the largest miss, in units of `error` and the reference's doubt; NaN with no reference."""

    seed: int
    resolved: bool
    in_tiers: bool
    seconds: float
    worst: float
    remark: str


def score_of(seed):
    rng, kind = np.random.default_rng([seed, 24]), kind_of(seed)
    (device, form), interacting = _device(rng, kind), kind in KINDS[-2:]
    with warnings.catch_warnings(action="ignore"):  # the result holds them too
        if kind in ("andreev", "magnets"):
            form, (result, rows) = "spin", _lead_rows(rng, kind)
        elif "cycle" in kind:
            result, rows = _cycle_rows(_driven(rng, device, form, kind), interacting)
        else:
            result, rows = _transport_rows(rng, device, interacting)
    if not rows:
        return Score(
            seed, result.resolved, bool(result.method.tiers), result.core_seconds, np.nan, "no reference"
        )
    ratios = {
        name: np.nan_to_num(np.abs(miss) / error, nan=np.inf).max() for name, (miss, error) in rows.items()
    }
    name = max(ratios, key=ratios.get)
    remark = f"{form} {name}: miss {np.abs(rows[name][0]).max():.1e} {' '.join(result.warnings)[:120]}"
    return Score(seed, result.resolved, bool(result.method.tiers), result.core_seconds, ratios[name], remark)


def calibrate(first, count, *kinds):
    scores, start = [], time.monotonic()
    for seed in range(int(first), int(first) + int(count)):
        if not kinds or kind_of(seed) in kinds:
            scores.append(own := score_of(seed))
            method = "tiers" if own.in_tiers else "ranked"
            print(
                f"{seed:4} {kind_of(seed):17} {method:6} {own.seconds:5.1f} s {own.worst:6.2f} {own.remark}",
                flush=True,
            )
    judged = [each for each in scores if not np.isnan(each.worst)]
    worst = np.array([each.worst for each in judged])
    print(
        f"{len(judged)} models in {time.monotonic() - start:.0f} s: {np.mean(worst <= 2):.1%} within 2 "
        f"errors, worst {worst.max():.1f}; {sum(not each.resolved for each in judged)} warned"
    )
    return scores


if __name__ == "__main__":
    calibrate(*sys.argv[1:])
