"""Recompute the paper's Figs. 2 to 8 from their captions, and the manual's other pictures."""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# Each process solves runs of its own, on one thread.
os.environ.update(SEOM_MPI_SERIAL="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import conductance_map
import iv_against_landauer
from paper import figures, noise, runs
from paper.drawing import save

from seom_mpi import load, load_sweep
from seom_mpi.cli.main import main as seom_mpi

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "docs/figures", help="the pictures' folder")
    parser.add_argument("--runs", type=Path, default=ROOT / "build/figures", help="the results files' folder")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the work: 0.01 is a quick look")
    parser.add_argument("--jobs", type=int, default=2, help="how many runs go at once")
    parser.add_argument("--resume", action="store_true", help="keep the runs that are there")
    arguments = parser.parse_args()
    if not (0 < arguments.scale < 1e6 and arguments.jobs > 0):
        parser.error("--scale and --jobs must be positive")
    for folder in (arguments.output, arguments.runs):
        folder.mkdir(parents=True, exist_ok=True)

    started, commands = time.monotonic(), runs.commands(arguments.scale)
    paths = {name: arguments.runs / f"{name}.h5" for name in commands}
    flags = ["--quiet", "--resume" if arguments.resume else "--overwrite"]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        words = [[*commands[name], *flags, f"--output={path}"] for name, path in paths.items()]
        for name, status in zip(commands, pool.map(seom_mpi, words), strict=True):
            if status:
                pool.shutdown(cancel_futures=True)
                raise SystemExit(f"{name} ended with status {status}; --resume keeps the finished runs.")
            print(f"[{time.monotonic() - started:4.0f} s] {name}", flush=True)

    results = {name: load(path) for name, path in paths.items() if commands[name][0] == "run"}
    pictures = {name: draw(results) for name, draw in figures.FIGURES.items()}
    pictures["noise_amplitude"] = noise.figure(runs.count(16_000, arguments.scale))
    pictures["iv_curve"] = iv_against_landauer.figure(load_sweep(paths["iv_curve"]))
    pictures["coulomb_diamonds"] = conductance_map.figure(load_sweep(paths["coulomb_diamonds"]))
    for name, figure in pictures.items():
        save(figure, arguments.output / f"{name}.png")
    print(f"Wrote {len(pictures)} pictures to {arguments.output} in {time.monotonic() - started:.0f} s.")


if __name__ == "__main__":
    main()
