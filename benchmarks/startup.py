"""the default run as a whole process, against importing its libraries"""

import sys
import tempfile

from benchmarks.measuring import report, run_process, run_solver, verified

IMPORTS = sys.executable, "-c", "import numpy, scipy, numba, h5py, mpi4py"


def main() -> None:
    verified(run_solver("fig2_cold")[1], "fig2_cold")
    pairs = [(run_process(*IMPORTS).seconds, run_solver("fig2_cold")[0].seconds) for _ in range(10)]
    imports, whole = map(min, zip(*pairs, strict=True))
    report("importing numpy, scipy, numba, h5py and mpi4py, seconds", imports)
    report("the default run, warm cache, seconds", whole)
    report("default run / imports", whole / imports, most=3)
    with tempfile.TemporaryDirectory() as empty:
        cold, _ = run_solver("fig2_cold", NUMBA_CACHE_DIR=empty)
    report("the default run, cold cache, seconds", cold.seconds)
    report("its peak memory while compiling, MB", cold.megabytes, most=400)
