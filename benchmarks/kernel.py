"""the 36-element kernel against one core's DGEMM, and a whole trajectory against the kernel"""

import numpy as np
import scipy.fft

from benchmarks.measuring import best_seconds, report, verified
from seom_mpi import solve
from seom_mpi.ensemble.streams import Stream
from seom_mpi.inputs import read_case
from seom_mpi.method.compiled.lanes import LANES
from seom_mpi.method.engine import sampler
from seom_mpi.method.planning.planner import make_plan
from seom_mpi.method.schemes.noise import transform_length
from seom_mpi.runs.sampling import Trajectories
from tests.physics.references import case_path

FLOPS = 8 * 192 + 6 * 72  # a step
SETTINGS = {"end": 5.0, "step": 0.025, "damped_levels": 0, "trajectories": 200_000}


def main() -> None:
    verified(solve(case_path("fig2_cold"), **SETTINGS), "fig2_cold")
    case = read_case(case_path("fig2_cold")).with_settings(**SETTINGS)
    plan = make_plan(case.system(), case.settings())
    stepper, generator = sampler(case.system(), case.settings(), plan), np.random.default_rng(0)
    samples, steps = stepper.samples(generator, LANES), stepper.stages - 1

    def kernel() -> None:
        for _ in range(100):
            stepper.restart()
            stepper.advance(0, stepper.stages, samples)

    stream: Stream = Trajectories(case, plan).stream
    matrix, length = generator.random((1200, 1200)), transform_length(steps)
    batch = generator.random((12 * LANES, 2 * length), dtype=np.float32).view(np.complex64)
    dgemm = 2 * len(matrix) ** 3 / best_seconds(lambda: matrix @ matrix, 30)
    alone = best_seconds(kernel, 60) / (100 * LANES)
    whole = best_seconds(lambda: stream.moments(0, 4096, lambda: False), 30) / 4096
    noise = best_seconds(lambda: stepper.noise.draw(generator, stepper.program.drives), 2000)
    library = best_seconds(lambda: scipy.fft.ifft(batch), 2000)
    report("DGEMM, GFlop/s", dgemm / 1e9)
    report("kernel, useful GFlop/s", FLOPS * steps / alone / 1e9)
    report("kernel / DGEMM, %", 100 * FLOPS * steps / alone / dgemm, least=40)
    report(f"whole trajectory of {steps} steps, microseconds", whole * 1e6)
    report("whole trajectory / kernel", whole / alone, most=2.5)
    report("scipy's single-precision FFTs alone / all of our noise generation", library / noise)
