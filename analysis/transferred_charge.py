"""Integrate each reservoir's current, and compare the sum with the change of the impurity's charge.

seom-mpi run fig2_hot
python analysis/transferred_charge.py fig2_hot.h5

It reads the file with h5py alone. The two totals agree as far as the output times resolve the currents.
"""

import argparse

import h5py
from scipy.integrate import simpson

# The electron's charge, by the unit of current, in that unit times the unit of time.
CHARGE = {"e*E0/hbar": 1.0, "pA": 1.602176634e5, "nA": 1.602176634e5}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results")
    with h5py.File(parser.parse_args().results, "r") as file:
        current, occupation = file["current"], file["occupation/mean"][()]
        electrons = simpson(current["mean"][()], x=file["time"][()], axis=0) / CHARGE[current.attrs["units"]]
        for name, count in zip(file["labels/reservoir"].asstr()[()], electrons, strict=True):
            print(f"Electrons from {name}: {count:.5f}")
    print(f"From all reservoirs: {electrons.sum():.5f}")
    print(f"Gained by the impurity: {occupation[-1].sum() - occupation[0].sum():.5f}")
