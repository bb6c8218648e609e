"""Set a Kondo peak beside the numerical renormalisation group's (NRG).

seom-mpi steady analysis/kondo_against_nrg.toml
python analysis/kondo_against_nrg.py kondo_against_nrg.h5 kondo_against_nrg.png
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

from seom_mpi import load

# πA·Γ/2 from NRG Ljubljana, good to about 0.02: doc/guide of github.com/TRIQS/nrgljubljana_interface.
# A is from its self-energy, by Dyson's equation. Its raw A is up to 0.009 lower, and has a false spike at 0.
NRG = {0.002: 0.829, 0.0064: 0.501, 0.02: 0.266, 0.1: 0.128}


def figure(omega: np.ndarray, heights: np.ndarray, errors: np.ndarray) -> Figure:
    picture = Figure(figsize=(8, 3.2), layout="constrained")
    whole, peak = picture.subplots(1, 2, sharey=True)
    for panel in (whole, peak):
        panel.fill_between(omega, heights - errors, heights + errors, alpha=0.3, linewidth=0)
        panel.plot(omega, heights, label="seom_mpi, with its error")
        panel.set_xlabel("ω / half bandwidth")
    peak.errorbar(list(NRG), list(NRG.values()), 0.02, fmt="o", color="black", markersize=4, label="NRG")
    whole.set(xlim=(-1.2, 1.2), ylim=(0, 1.08), ylabel="π·A(ω)·Γ/2")
    peak.set(xscale="log", xlim=(3e-4, 0.3))
    peak.legend(frameon=False)
    return picture


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steady")
    parser.add_argument("picture")
    arguments = parser.parse_args()
    result = load(arguments.steady)
    spectrum, scale = result.spectrum, np.pi * result.input["reservoir"][0]["gamma"] / 2
    figure(spectrum.omega, scale * spectrum.A[:, 0], scale * spectrum.A_error[:, 0]).savefig(
        arguments.picture
    )
    own = scale * np.interp(list(NRG), spectrum.omega, spectrum.A[:, 0])
    print(f"Largest difference: {np.abs(own - list(NRG.values())).max():.3f}")
