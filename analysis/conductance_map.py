"""Draw dI/dV in units of e²/h from a sweep with the axes gate and V, in meV-ps units.

seom-mpi sweep coulomb_diamonds
python analysis/conductance_map.py coulomb_diamonds.h5 diamonds.png
"""

import argparse

import xarray
from matplotlib.figure import Figure
from scipy.constants import e, h

from seom_mpi import SweepResult, load_sweep

QUANTUM = e**2 / h * 1e9  # e²/h in pA/mV


def conductance(sweep: SweepResult) -> xarray.DataArray:
    """Points that reach no plateau are left blank."""
    data = sweep.to_xarray()
    slope = data.current.isel(reservoir=0, drop=True).where(data.steady).differentiate("V") / QUANTUM
    return slope.assign_attrs(long_name="dI/dV", units="e²/h")


def figure(sweep: SweepResult) -> Figure:
    picture = Figure(figsize=(6, 4.4), layout="constrained")
    conductance(sweep).plot.pcolormesh(x="gate", y="V", ax=picture.subplots(), cmap="magma", center=False)
    return picture


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sweep")
    parser.add_argument("picture")
    arguments = parser.parse_args()
    loaded = load_sweep(arguments.sweep)
    figure(loaded).savefig(arguments.picture)
    print(f"Largest conductance: {float(conductance(loaded).max()):.3f} e^2/h")
