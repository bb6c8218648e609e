"""A small valid input, and ways to change it."""

import pytest

from seom_mpi.errors import InputError
from seom_mpi.inputs import Case, Impurity, Model, Reservoir, parse_case

TEXT = """\
# A biased level
[impurity]
epsilon = [0.5, -0.5]
U = 5.0
initial = "double"

[[reservoir]]
name = "L"
gamma = 0.25
width = 5.0
temperature = 1e-05
bias = { shape = "sine", amplitude = 1.0, omega = 2.0 }

[[reservoir]]
name = "R"
gamma = 0.25
width = 5.0
temperature = 0.1

[time]
end = 10.0
output_step = 0.25
"""
LEAD = {"gamma": 0.25, "width": 5.0, "temperature": 0.1}


def case(*overrides: str) -> Case:
    return parse_case(TEXT, overrides)


def case_with(impurity=None, reservoir=None, units="natural", end=10.0, **settings) -> Case:
    level = Impurity(**(impurity or {"epsilon": 0.0}))
    keys = (reservoir or LEAD) | {"name": "L"}
    keys.setdefault("orbitals", [1.0] * level.orbitals)
    return Case.of(Model(level, [Reservoir(**keys)], units), end=end, **settings)


def refusal(function, *arguments, **keywords) -> str:
    """The one-line message with which the call is refused."""
    with pytest.raises(InputError) as caught:
        function(*arguments, **keywords)
    assert type(caught.value) is InputError
    assert str(caught.value).isprintable()
    return str(caught.value)
