"""Input files that ship with the package: every model in the paper, and some devices beyond it."""

from pathlib import Path

from seom_mpi.errors import InputError

DEFAULT = "fig2_cold"
NAMES = (
    "fig2_cold",
    "fig2_hot",
    "fig3",
    "fig4",
    "fig5_weak",
    "fig5_strong",
    "fig8",
    "quantum_dot",
    "ac_drive",
    "thermoelectric",
    "double_dot",
    "ab_ring",
)
SWEEPS = ("iv_curve", "coulomb_diamonds")
STEADY = (
    "kondo_peak",
    "kondo_splitting",
    "kondo_diamond",
    "cotunnelling_steps",
    "stability_map",
    "franck_condon",
    "phonon_current",
    "charge_pump",
    "spin_resonance",
    "kondo_conductance",
    "andreev_levels",
    "kitaev_chain",
)
ALL = (*NAMES, *SWEEPS, *STEADY)


def text(name: str) -> str:
    """The example's input file."""
    if name not in ALL:
        raise InputError(f"there is no example named {name!r}; choose from {', '.join(ALL)}")
    return Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8")


def summary(name: str) -> str:
    """What the example shows, in one line."""
    return text(name).partition("\n")[0].removeprefix("#").strip()
