"""Run the benchmarks named, or all of them. Keep the machine otherwise idle."""

import argparse
import os
import platform
from importlib import import_module

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

NAMES = (
    "hard",
    "steady",
    "blockade",
    "qmeq",
    "orbitals",
    "release",
    "bosons",
    "driven",
    "kernel",
    "cost",
    "heom",
    "heom_hard",
    "heom_bosons",
    "ranks",
    "large",
    "nodes",
    "memory",
    "startup",
    "cases",
    "growth",
)
PARTS = (
    "blockade.known_values",
    "blockade.gapped_bands",
    "blockade.stability_map",
    "orbitals.against_nrg",
    "orbitals.kanamori",
    "orbitals.hund_metal",
    "release.orbitals",
    "release.hard_cases",
    "heom_hard.transient",
    "heom_hard.current",
    "heom_hard.spectrum",
    "heom_bosons.spin_boson",
    "heom_bosons.junction",
    "heom_bosons.excitons",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES + PARTS)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES + PARTS):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    processor = import_module("llvmlite.binding").get_host_cpu_name()
    print(f"{platform.machine()}, {processor}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        whole, _, part = name.partition(".")
        module = import_module(f"benchmarks.{whole}")
        print(f"\n== {name}: {module.__doc__}", flush=True)
        getattr(module, part or "main")()


main()
