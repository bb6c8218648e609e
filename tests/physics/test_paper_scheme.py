"""The equation as printed, whose Euler steps leave an error of first order."""

import pytest

import seom_mpi
from tests.oracles.devices import Device
from tests.physics.checks import WATCHED, assert_agrees, assert_within, largest_miss, largest_stderr, solve
from tests.physics.references import UNDRIVEN_CASES, case_path, lead, pure_state, reference

STEP = 0.005  # the paper's own
# The largest error until t = 1.5, over the step: measured with 200,000 trajectories at a step of 0.025.
ERROR_PER_STEP = {
    "fig2_cold": 0.56,
    "fig2_hot": 0.43,
    "fig3": 0.06,
    "fig4": 1.3,
    "fig5_strong": 0.64,
    "fig5_weak": 0.2,
    "fig8": 14.0,
    "free_biased": 0.5,
    "free_zero_temperature": 0.39,
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name == "fig2_cold" else pytest.mark.slow) for name in UNDRIVEN_CASES],
)
def test_stored_case(name):
    # The variance of fig8 explodes at the very end: 3e-3 there would take five million trajectories.
    target = 1.2e-2 if name == "fig8" else 3e-3
    result = seom_mpi.solve(case_path(name), end=1.5, step=STEP, scheme="paper", target_error=target)
    slack = 1e-3 + ERROR_PER_STEP[name] * STEP
    assert_agrees(result, reference(name, "mas", result.time), slack=slack, stderr=target)


@pytest.mark.slow
def test_the_step_error_is_of_first_order_and_estimated():
    errors = []
    for step in (0.05, 0.025):
        result = seom_mpi.solve(case_path("fig4"), end=1.0, step=step, scheme="paper", trajectories=50_000)
        errors.append(largest_miss(result, reference("fig4", "mas", result.time)))
        assert errors[-1] > 10 * largest_stderr(result)
        assert errors[-1] / 3 <= result.error_budget.step <= 3 * errors[-1]
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.5)


@pytest.mark.slow
def test_drives_and_a_spin_coherence():
    sine = {"shape": "sine", "amplitude": 2.0, "omega": 3.0}
    impurity = {"epsilon": [0.5, -0.5], "gate": sine, "initial": pure_state(0, 1, 1j, 0)}
    device = Device(impurity, [lead(bias=lambda t: -3 * t), lead(mu=1.0, polarization=0.5)])
    operators = {"raising": "cdag_up * c_down", "trace": "1"}
    result = solve(
        device, end=1.0, output_step=0.25, step=STEP, scheme="paper", trajectories=25_000, operators=operators
    )
    exact = device.without_interaction(result.time)
    assert_agrees(result, exact, (*WATCHED, "spin_current"), stderr=3e-3)
    assert_within(result.operators["raising"], exact["one_body"][:, 0, 1])
    # Unlike the balanced scheme, this one keeps the trace only on average.
    assert_within(result.operators["trace"], 0 * result.time + 1, slack=1e-12)
