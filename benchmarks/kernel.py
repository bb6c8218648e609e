"""the compiled kernels against one core's DGEMM, and a whole trajectory against the kernel"""

import numpy as np
import scipy.fft

from benchmarks.measuring import best_seconds, report, verified
from seom_mpi import solve
from seom_mpi.inputs import Case, read_case
from seom_mpi.method.compiled.lanes import LANES, SHIFTS
from seom_mpi.method.engine import Planning, sampler
from seom_mpi.method.planning.banks import Banks, heavier_than
from seom_mpi.method.schemes.noise import transform_length
from seom_mpi.method.slices import finish
from seom_mpi.method.solvers.fixed_step import FixedStep
from seom_mpi.method.states.finding import state_space
from seom_mpi.method.states.generator import generator_on
from seom_mpi.method.states.levels import Cut, quiet_levels
from seom_mpi.method.states.problem import Problem
from seom_mpi.runs.sampling import Trajectories
from tests.physics.references import case_path

FLOPS = 8 * 192 + 6 * 72  # a step
SETTINGS = {"end": 5.0, "step": 0.025, "damped_levels": 0, "trajectories": 200_000}


def pass_seconds(case: Case, threshold: float) -> tuple[float, int, int]:
    """One Gauss–Seidel pass; and the elements and terms that it works through."""
    banks = Banks(Problem(case.system(), case.settings()))
    kept = tuple(heavier_than(bank, threshold) for bank in banks.whole(finish(banks.counts_for(threshold))))
    space = finish(state_space(quiet_levels(banks.problem, kept), Cut(threshold)))
    step, state = FixedStep(finish(generator_on(space, 1.0)), 0.05), np.ones(len(space), dtype=complex)
    step.passes = 10
    return best_seconds(lambda: step(state), 5) / step.passes, len(space), space.term_count


def noise_free(dgemm: float) -> None:
    case, (source, copy) = read_case(case_path("hard/kondo_biased")), np.ones((2, 2**25))
    seconds, elements, terms = pass_seconds(case, 1e-4)
    report(
        f"a pass over {elements:,} elements / DGEMM, %", 100 * 8 * SHIFTS * terms / seconds / dgemm, least=20
    )
    bandwidth = 2 * source.nbytes / best_seconds(lambda: np.copyto(copy, source), 5)
    report("a copy's bandwidth, GB/s", bandwidth / 1e9)
    seconds, elements, terms = pass_seconds(case, 1e-8)
    # The least that a pass must move: each term, each element's stages in and out, and its own numbers.
    moved = 8 * terms + (2 * 16 * SHIFTS + 52) * elements
    report(
        f"a pass over {elements:,} elements / that bandwidth, %", 100 * moved / seconds / bandwidth, least=35
    )
    report("  and / DGEMM, %", 100 * 8 * SHIFTS * terms / seconds / dgemm)


def main() -> None:
    verified(solve(case_path("fig2_cold"), **SETTINGS), "fig2_cold")
    case = read_case(case_path("fig2_cold")).with_settings(**SETTINGS)
    planning = Planning(case.system(), case.settings())
    while not planning.done:
        planning.advance()
    plan = planning.plan
    stepper, generator = sampler(case.system(), case.settings(), plan), np.random.default_rng(0)
    samples, steps = stepper.samples(generator, LANES), stepper.stages - 1

    def kernel() -> None:
        for _ in range(100):
            stepper.restart()
            stepper.advance(0, stepper.stages, samples)

    stream = Trajectories(case, plan).stream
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
    noise_free(dgemm)
