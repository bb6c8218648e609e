import pytest

from tests.runs.cases import small_input


@pytest.fixture
def small(folder):
    """The path of a quick input in the working folder."""
    return small_input()
