import json
import math

import pytest

from seom_mpi import InputError
from seom_mpi.inputs import parse_case, restored_case
from seom_mpi.method.limits import Allowance, allowing
from tests.runs.cases import SMALL


def with_limits(text):
    return parse_case(f"{SMALL}[limits]\n{text}")


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("memory", '"32 GB"', 32e9),
        ("memory", '"1.5GiB"', 1.5 * 2**30),
        ("memory", '"500 mb"', 5e8),
        ("memory", '"4G"', 2**32),
        ("memory", "2e9", 2e9),
        ("core_time", '"10 h"', 36000),
        ("core_time", '"2 d"', 172800),
        ("core_time", "90", 90),
        ("core_time", "inf", math.inf),
    ],
)
def test_a_limit_takes_its_units_and_survives_being_stored(key, text, value):
    stored = json.dumps(with_limits(f"{key} = {text}").resolved(), allow_nan=False)
    assert getattr(restored_case(json.loads(stored)).settings(), key) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("memory = 32", "memory: is only 32 bytes"),
        ('memory = "2 meV"', "memory: is memory, in MB"),
        ('memory = "-1 GB"', "memory: must be positive"),
        ("memory = true", "memory"),
        ("core_time = 0", "core_time: must be positive"),
        ('core_time = "3 ps"', "core_time: is time on the clock"),
    ],
)
def test_a_bad_limit_is_refused_by_its_key(text, cause):
    with pytest.raises(InputError, match=f"limits.{cause}"):
        with_limits(text)


def test_the_job_sets_only_the_limits_that_are_not_given_and_none_of_them_is_stored():
    with allowing(Allowance(3e9, timed=True)):
        plain, given = parse_case(SMALL), with_limits('memory = "5 GB"\ncore_time = 7')
        assert (plain.settings().memory, plain.settings().core_time) == (3e9, math.inf)
        assert (given.settings().memory, given.settings().core_time) == (5e9, 7)
        assert "limits" not in plain.resolved()
    assert plain.settings().core_time == 1200
