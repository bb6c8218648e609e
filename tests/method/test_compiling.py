import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from seom_mpi.method import engine
from seom_mpi.method.compiled import compiling, kernel, relaxation, statistics
from seom_mpi.method.schemes import noise, paper_noise
from seom_mpi.method.settings import Settings
from seom_mpi.method.states import rows, search
from tests.method import systems

MOMENTS = """
import numpy
from seom_mpi.method.compiled.statistics import _moments, central_moments
moments = central_moments(numpy.array([[1.0, 3.0]]))[:2, 0].tolist()
print([moments, len(_moments.dispatcher.stats.cache_misses)])
"""
LOADED = """
import json, sys, seom_mpi.method.engine, seom_mpi.method.steady_ladders.solver
print(json.dumps([module.__file__ for name, module in sys.modules.items() if name.startswith("seom_mpi")]))
"""
SOLVE = """
import seom_mpi
print(seom_mpi.solve("ab_ring", end=2.0, trajectories=32, damped_levels=1).current.mean.tolist())
"""


def output_of(script, **variables):
    command, environment = [sys.executable, "-c", script], os.environ | variables
    return json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)


def test_each_cached_function_has_one_signature():
    """Two would share an index file, which racing ranks could leave pointing at the wrong code."""
    idle = systems.anderson([])
    for system in (systems.anderson(), systems.random_orbitals(0, 2, 1, gated=True), idle):
        for choice in ({"damped_levels": 0}, {"sampled": False, "lines": 2}, {"scheme": "paper"}):
            settings = Settings(0.2, 2, **choice)
            if (plan := systems.planned(system, settings).plan).sampled:
                samples = engine.sampler(system, settings, plan).samples(systems.generator(), 3)
                statistics.central_moments(samples)
    modules = kernel, noise, paper_noise, relaxation, rows, search, statistics
    found = {
        name: len(f.dispatcher.signatures)
        for m in modules
        for name, f in vars(m).items()
        if hasattr(f, "dispatcher")
    }
    assert sum(found.values()) > 10 and max(found.values()) == 1, found


def test_an_edit_of_any_file_that_the_method_loads_gives_another_cache(tmp_path, monkeypatch):
    package = Path(engine.__file__).parents[1]
    copy = shutil.copytree(package, tmp_path / "seom_mpi", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(compiling, "__file__", str(copy / Path(compiling.__file__).relative_to(package)))
    loaded, names = output_of(LOADED), {compiling._build_name()}
    for path in loaded:
        # The other process may have imported an installed copy.
        with (copy / path.rpartition("/seom_mpi/")[2]).open("a") as file:
            file.write("# edited")
        names.add(compiling._build_name())
    assert any(path.endswith("symmetry.py") for path in loaded) and len(names) == len(loaded) + 1


def zero_a_page_of_machine_code(content):
    start = content.find(b"\x7fELF") + 64
    return content[:start] + bytes(4096) + content[start + 4096 :]


@pytest.mark.slow
def test_a_damaged_cache_costs_one_compilation(tmp_path):
    def compilations():
        moments, count = output_of(MOMENTS, NUMBA_CACHE_DIR=str(tmp_path))
        assert moments == [2, 2]
        return count

    assert compilations() == 1
    for pattern, damaged in [("*.nbi", lambda content: b""), ("*.nbc", zero_a_page_of_machine_code)]:
        (cached,) = tmp_path.rglob(pattern)
        cached.write_bytes(damaged(cached.read_bytes()))
        assert [compilations(), compilations()] == [1, 0]


@pytest.mark.slow
def test_a_cpu_without_wide_vectors_gives_the_same_trajectories(tmp_path):
    baseline = output_of(SOLVE, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_CPU_NAME="generic")
    np.testing.assert_allclose(baseline, output_of(SOLVE), atol=1e-6, rtol=0)
