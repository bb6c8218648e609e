from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.linalg import expm

from seom_mpi.method.compiled import fourier, lanes
from seom_mpi.method.schemes.noise import gaussian_bytes
from seom_mpi.method.schemes.paper import PaperScheme
from seom_mpi.method.schemes.paper_noise import LEFT, MEMORY, RIGHT
from seom_mpi.method.states.levels import Cut
from seom_mpi.model.bands import Lorentzians
from seom_mpi.model.system import Lead, System
from tests.method import systems

STEPS, DT = 8, 0.125
SPINLESS = System(1, 1, np.zeros((2, 2), dtype=complex), np.diag([0, 1 + 0j]), (systems.ONE_LEVEL,))


def draws(stepper, batches):
    """Noise of shape (steps + 1, rows, trajectories)."""
    generator, found = systems.generator(), []
    for _ in range(batches):
        stepper.noise.draw(generator, stepper.program.drives)
        found.append(systems.noise_of(stepper)[0])
    return np.concatenate(found, axis=-1)


def assert_products(noise, expected):
    """Every plain product of two values averages to `expected`, within 5.5 standard errors."""
    flat = noise.reshape(-1, noise.shape[-1])
    power = np.abs(flat) ** 2
    errors = np.sqrt(power @ power.T) / flat.shape[1] + 1e-12
    expected = expected.reshape(len(flat), -1)
    expected = expected + expected.T - np.diag(expected.diagonal())
    assert (np.abs(expected) / errors).max() > 25
    assert (np.abs(flat @ flat.T / flat.shape[1] - expected) / errors).max() < 5.5


def kernels(channel, late, early, banks=None):
    """K_L and K_R of one channel from the two unlike leads, less the banks', by their definitions."""
    total = 0
    for k, lead in enumerate(systems.UNLIKE_LEADS):
        exact = lead.band.correlations(lead.temperature, lead.mu, 2.0)
        values = (
            lead.spin_weights[channel.spin] * exact.weights @ np.exp(1j * exact.energies * (late - early))
        )
        phase = np.exp(1j * np.diff(lead.bias.integral(np.array([early, late]))))
        values = values * phase
        if banks:
            bank = banks[channel.spin]
            held = bank.closing[k] @ expm(-bank.damping * (late - early)) @ bank.opening
            # A bank includes the constant part of the bias.
            values = values - held * phase * np.exp(-1j * (0.3, -0.4)[k] * (late - early))
        total = total + (values if channel.sign > 0 else values[::-1].conj())
    return total


UNLIKE = systems.problem_of(systems.anderson(systems.UNLIKE_LEADS), end=STEPS * DT, outputs=1)


@pytest.mark.parametrize("exponentials", [0, 2])
def test_balanced_noise_pairs_a_later_b_with_an_earlier_a_and_nothing_else(exponentials):
    levels = systems.levels_of(UNLIKE, exponentials, noisy=(0.1,))
    expected = np.zeros((STEPS + 1, 4, 3) * 2, dtype=complex)
    for c, channel in enumerate(UNLIKE.couplings.channels):
        for late, early in zip(*np.tril_indices(STEPS), strict=True):
            values = kernels(channel, (late + 1) * DT, (early + 0.5) * DT, exponentials and levels.banks)
            expected[late + 1, c, 2, early + 1, c, :2] = values
    assert_products(draws(systems.stepper_of(systems.space_of(levels, Cut(depth=1)), STEPS), 1500), expected)


def test_two_noisy_levels_of_a_channel_are_independent_and_hold_the_averaged_kernel():
    """In the wide-band limit at an infinite temperature, K_L = K_R = Γ/2·δ(t), half of it at t > 0."""
    lead = Lead(Lorentzians(((0.8, np.inf, 0.0),)), 1e30)
    problem = systems.problem_of(replace(SPINLESS, leads=(lead,)), end=STEPS * DT, outputs=1)
    space = systems.space_of(systems.levels_of(problem, 0, noisy=(0.1, 0.1)), Cut(depth=2))
    expected = np.zeros((STEPS + 1, 4, 3) * 2, dtype=complex)
    for step, level in np.ndindex(STEPS, 4):
        expected[step + 1, level, 2, step + 1, level, :2] = 0.8 / 4 / DT
    assert_products(draws(systems.stepper_of(space, STEPS, True), 500), expected)


def test_the_printed_noise_is_white_and_its_memory_follows_the_kernels():
    expected = np.zeros((STEPS + 1, 4, 3) * 2, dtype=complex)
    for c, channel in enumerate(UNLIKE.couplings.channels):
        for late in range(STEPS + 1):
            for side in (LEFT, RIGHT):
                expected[late, c, side, late, c, side] = len(systems.UNLIKE_LEADS) / DT
            for early in range(late):
                values = kernels(channel, late * DT, early * DT)
                expected[late, c, MEMORY, early, c, [LEFT, RIGHT]] = values * [-1j, 1]
    noise = draws(PaperScheme(UNLIKE).stepper(UNLIKE.layout, STEPS), 1500)
    noise = noise.reshape(STEPS + 1, 4, 3, -1)
    # The memory's products with itself are not 0, and play no part in the mean.
    memory = noise[:, :, MEMORY]
    measured = np.einsum("acn,bdn->acbd", memory, memory) / noise.shape[-1]
    expected[:, :, MEMORY, :, :, MEMORY] = np.tril(measured.reshape(4 * (STEPS + 1), -1)).reshape(
        measured.shape
    )
    assert_products(noise, expected)
    assert np.mean(noise[:, :, LEFT].real ** 4) * (DT / 2) ** 2 == pytest.approx(3, abs=0.03)


def test_many_lines_in_a_row_leave_the_mean_unbiased():
    """A level that swaps an electron with one reservoir level. Noise of fixed modulus fails this."""
    stepper = systems.stepper_of(systems.minimal_space(SPINLESS, 0, end=1.5, outputs=1), 30)
    occupations = stepper.samples(systems.generator(), 200_000)[-1, 0]
    error = occupations.std() / np.sqrt(len(occupations))
    assert error < 3e-3
    assert abs(occupations.mean() - np.cos(1.5) ** 2) < 4 * error + 5e-4


def test_the_random_bytes_have_a_gaussians_moments():
    values = gaussian_bytes().astype(float) * np.sqrt(2)
    moments = [np.mean(values**power) for power in range(1, 10)]
    np.testing.assert_allclose(moments, [0, 1, 0, 3, 0, 15, 0, 105, 0], rtol=1e-6, atol=1e-9)


@numba.njit
def transform(plan, source, factors, target):
    fourier.inverse(plan, source, factors, target)


@pytest.mark.parametrize("least", [2, 5, 7, 8, 9, 17, 21, 25, 129, 404, 700, 5000, 100_000])
def test_the_fft_matches_numpys(least):
    plan = fourier.transform_for(least)
    source, target = (lanes.zeros(len(plan.order), np.float32) for _ in range(2))
    values = systems.generator(least).normal(size=source.shape).astype(np.float32)
    source[:] = values[plan.order]
    transform(plan, source, np.full(len(source), 1j, np.complex64), target)
    expected = 1j * np.fft.ifft(values[:, 0].astype(float) + 1j * values[:, 1], axis=0, norm="forward")
    assert least <= len(plan.order) <= 1.5 * least
    assert np.abs(target[:, 0] + 1j * target[:, 1] - expected).max() < 2e-6 * np.sqrt(len(expected))
