"""Bad input gets one message, which starts with the key and gives the cause."""

import numpy as np
import pytest

from seom_mpi.inputs import Case, Impurity, Model, Reservoir, parse_case, restored_case
from tests.inputs.support import LEAD, TEXT, case, refusal

PAPER = "method.scheme=paper"


@pytest.mark.parametrize(
    ("overrides", "key", "cause"),
    [
        ("reservoir.L.width=-1", "reservoir.L.width", "positive"),
        ("reservoir.L.width=0", "reservoir.L.width", "positive"),
        ("reservoir.L.width=1e-300", "reservoir.L.width", "at least 1e-15"),
        ("reservoir.1.gamma=-0.1", "reservoir.R.gamma", "negative"),
        ("reservoir.R.temperature=-1", "reservoir.R.temperature", "negative"),
        ("reservoir.R.gamma=nan", "reservoir.R.gamma", "NaN"),
        ("reservoir.R.gamma=[1, 2]", "reservoir.R.gamma", "lorentzians"),
        ("reservoir.R.mu=-inf", "reservoir.R.mu", "finite"),
        ("reservoir.R.mu=1e200", "reservoir.R.mu", "at most 1e+15"),
        ("reservoir.R.mu=" + "9" * 400, "reservoir.R.mu", "at most 1e+15"),
        ("reservoir.R.widht=1", "reservoir.R.widht", "did you mean width?"),
        ("reservoir.R.T=1", "reservoir.R.T", "did you mean temperature?"),
        ("reservoir.R.shape=lorenzian", "reservoir.R.shape", "did you mean lorentzian?"),
        ("reservoir.R.shape=levels", "reservoir.R.gamma", 'not used with shape = "levels"'),
        ("reservoir.R.polarization=1.1", "reservoir.R.polarization", "from -1 to 1"),
        ("reservoir.R.orbitals=[1, 0]", "reservoir.R.orbitals", "each orbital"),
        ("reservoir.R.name=L", "reservoir", "duplicate"),
        ("reservoir.R.name=l", "reservoir", "duplicate"),
        ('reservoir.R.name="a\\nb"', 'reservoir."a\\nb".name', "printable"),
        ("reservoir.R.name=2", "reservoir.name", "quotes"),
        ("reservoir=[]", "reservoir", "needs one"),
        ("reservoir=[1]", "reservoir.0", "table"),
        ("reservoir=[{gamma=1}]", "reservoir.0.width", "missing"),
        ("reservoir=[{gamma=1, width=1}]", "reservoir.0.temperature", "missing"),
        ("reservoir.L.bias.omega=fast", "reservoir.L.bias.omega", "number"),
        ("reservoir.L.bias.omeag=1", "reservoir.L.bias.omeag", "did you mean omega?"),
        ("reservoir.L.bias.duration=1", "reservoir.L.bias.duration", "not used"),
        ('reservoir.R.bias={shape="pulse", amplitude=1}', "reservoir.R.bias.duration", "missing"),
        ("reservoir.R.bias.amplitude=1", "reservoir.R.bias.shape", "missing"),
        ("reservoir.R.bias=sine", "reservoir.R.bias", "shape"),
        ('impurity.gate={shape="table", file="data\\t.csv"}', "impurity.gate.file", "path with /"),
        ("impurity.U=true", "impurity.U", "number, not true"),
        ('impurity.U="5"', "impurity.U", "without quotes"),
        ("impurity.U=0,5", "impurity.U", "decimal point"),
        ("impurity.epsilon.1=nan", "impurity.epsilon.1", "NaN"),
        ("impurity.epsilon=[1, 2, 3]", "impurity.epsilon", "impurity.orbitals"),
        ("impurity.epsilon=[]", "impurity.epsilon", "entries"),
        ("impurity.gap=0.1", "impurity.gap", "did you mean pairing?"),
        ("impurity.hopping=0.1", "impurity.hopping", "only one"),
        ("impurity.orbitals=5", "impurity.orbitals", "limit is 8"),
        ("impurity.orbitals=2 | impurity.epsilon=[1, 2, 3, 4]", "impurity.epsilon", "4 entries"),
        ("impurity.orbitals=2", "reservoir.L.orbitals", "missing"),
        ("impurity.spinless=1", "impurity.spinless", "true or false"),
        ("impurity.spinless=true", "impurity.epsilon", "2 entries"),
        ("impurity.spinless=true | impurity.epsilon=0", "impurity.U", "two spins"),
        ("impurity.gate=[1, 2]", "impurity.gate", "each orbital"),
        ("impurity.initial=doubel", "impurity.initial", "did you mean double?"),
        ("impurity.initial=[0.5, 0.5, 0.5, 0]", "impurity.initial", "not normalised"),
        ("impurity.initial=[1.5, -0.5, 0, 0]", "impurity.initial", "not positive"),
        ("impurity.initial=[0.5, 0.5]", "impurity.initial", "4 probabilities"),
        ("impurity.initial=[[1, 0], [0]]", "impurity.initial", "square"),
        ("impurity.initial=[[1, 0], [0, 0]]", "impurity.initial", "4 × 4"),
        ("time.output_step=0.3", "time.output_step", "0.30303030303 or 0.294117647059"),
        ("time.output_step=20", "time.output_step", "; 10 would"),
        ("time.step=0.1", "time.step", "0.125 or 0.0833333333333"),
        ("time.step=1e-9", "time.step", "limit is 2,000,000"),
        ("time.output_step=1e-9", "time.output_step", "limit is 200,000"),
        ("time.end=0", "time.end", "positive"),
        ("time=10", "time", "table"),
        ("sampling.trajectories=1", "sampling.trajectories", "error bar"),
        ("sampling.trajectories=10.5", "sampling.trajectories", "whole"),
        ("sampling.trajectories=true", "sampling.trajectories", "number"),
        ("sampling.target_error=0", "sampling.target_error", "positive"),
        ("sampling.seed=-1", "sampling.seed", "from 0"),
        (f"sampling.seed={2**63}", "sampling.seed", "from 0"),
        ("method.lambda=2", "method.lambda", "paper"),
        ("method.damped_levels=many", "method.damped_levels", "auto"),
        ("method.lines=0", "method.lines", "from 1"),
        ("method.noise=false | method.damped_levels=0", "method.damped_levels", "noise = false"),
        (f"{PAPER} | method.damped_levels=1", "method.damped_levels", "balanced"),
        (f"{PAPER} | method.lines=2", "method.lines", "balanced"),
        (f"{PAPER} | method.depth=2", "method.depth", "balanced"),
        (f"{PAPER} | method.noise=false", "method.noise", "balanced"),
        (f"{PAPER} | observables.energy_currents=true", "observables.energy_currents", "balanced"),
        ("checkpoint.interval=-1", "checkpoint.interval", "negative"),
        ("units=SI", "units", "natural, meV-ps, eV-fs"),
        ("smapling.seed=1", "smapling", "did you mean sampling?"),
        ("seed=1", "seed", "did you mean sampling.seed?"),
        ("time.units=meV-ps", "time.units", "top of the file"),
        ("time.trajectories=100", "time.trajectories", "sampling.trajectories"),
    ],
)
def test_a_refusal_names_the_key_and_the_cause(overrides, key, cause):
    message = refusal(case, *overrides.split(" | "))
    assert message.startswith(f"{key}: ")
    assert cause in message


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ([[0.5, 0.1], [0.2, 0.5]], "not Hermitian"),
        ([[0.5, 0.1j], [0.1j, 0.5]], "not Hermitian"),
        ([[0.5, 0.6], [0.6, 0.5]], "not positive"),
        ([[0.6, 0.1], [0.1, 0.5]], "not normalised"),
    ],
)
def test_an_unphysical_density_matrix_is_refused(block, cause):
    assert cause in refusal(Impurity, epsilon=0, initial=np.pad(block, 1))


def test_coherence_between_even_and_odd_is_refused():
    assert "even and odd" in refusal(Impurity, epsilon=0, spinless=True, initial=np.full((2, 2), 0.5))


def test_a_hamiltonian_must_be_hermitian_conserving_and_alone():
    odd = np.zeros((4, 4))
    odd[0, 1] = odd[1, 0] = 0.1
    assert "parity" in refusal(Impurity, hamiltonian=odd)
    assert "not Hermitian" in refusal(Impurity, hamiltonian=np.triu(odd))
    assert "impurity.orbitals" in refusal(Impurity, hamiltonian=np.eye(16))
    assert refusal(Impurity, hamiltonian=np.eye(4), U=1).startswith("impurity.U: cannot be given")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"hopping": [[0, 1], [2, 0]]}, "impurity.hopping: is not Hermitian"),
        ({"hopping": [[1, 1], [1, 0]]}, "impurity.hopping: must be 0 on its diagonal"),
        ({"hopping": [1, 2]}, "impurity.hopping: must be one number"),
        ({"hopping": "1j"}, "{ re = …, im = … }"),
        ({"hopping": {"re": 1, "phase": 2}}, "{ abs = …, phase = … }"),
        ({"V": 1j}, "impurity.V: must be real"),
        ({"U": 1j}, "impurity.U: must be a real number"),
        ({"U": np.True_}, "impurity.U: must be a number"),
        ({"initial": ["up"] * 3}, "3 names"),
        ({"initial": "up", "spinless": True}, "empty, full or mixed"),
    ],
)
def test_several_orbitals_refuse_unclear_terms(keys, cause):
    assert cause in refusal(Impurity, orbitals=2, epsilon=0, **keys)


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"couplings": [1, -1]}, "reservoir.B.couplings.1: must not be negative"),
        ({"couplings": [1, 1, 1], "temperature": 0}, "reservoir.B.couplings: has 3 entries"),
        ({"couplings": 1, "occupations": [0, 2]}, "reservoir.B.occupations.1: must be from 0 to 1"),
        ({"couplings": 1}, "reservoir.B.temperature: is missing"),
    ],
)
def test_levels_are_checked(keys, start):
    assert refusal(Reservoir, name="B", shape="levels", energies=[0, 1], **keys).startswith(start)


def test_python_constructors_refuse_in_the_files_words():
    level = Impurity(epsilon=0, spinless=True)
    assert refusal(Reservoir, name="L", **LEAD | {"width": -1}) == refusal(case, "reservoir.L.width=-1")
    assert refusal(Impurity) == "impurity.epsilon: is missing"
    assert refusal(Model, level) == "reservoir: is missing; a model needs one, unless it has a bath or a jump"
    assert "did you mean units?" in refusal(Model, level, [Reservoir(**LEAD)], unit="eV-fs")
    assert "two spins" in refusal(Model, level, [Reservoir(**LEAD, polarization=0.5)])
    assert refusal(Case.of, case().model) == "time.end: is missing"
    assert "did you mean trajectories?" in refusal(Case.of, case().model, end=1, trajectory=10)
    assert "must be a Model" in refusal(Case.of, level, end=1)
    assert "must be a table" in refusal(restored_case, [])


def test_a_key_in_two_spellings_is_refused():
    assert "given twice" in refusal(parse_case, TEXT.replace("U = 5.0", "U = 5.0\nu = 1.0"))


def test_reservoirs_as_subtables_get_the_cure():
    text = TEXT.replace("[[reservoir]]", "[reservoir.L]", 1).replace("[[reservoir]]", "[reservoir.R]")
    assert "[[reservoir]]" in refusal(parse_case, text)
    assert "[[reservoir]]" in refusal(parse_case, text, ["time.end=5"])
