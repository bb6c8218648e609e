import pytest

from seom_mpi import Impurity, Model, Reservoir, solve

AWKWARD = ("_left $x^", '=SUM(1), "R" $\\bad{$')


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """The path of a sampled result in meV-ps, whose names a plot or a spreadsheet might misread."""
    path = tmp_path_factory.mktemp("views") / "_run $a_$.h5"
    leads = [Reservoir(name=name, gamma=0.25, width=5.0, temperature=0.5) for name in AWKWARD]
    model = Model(Impurity(epsilon=[0.5, -0.5], U=5.0, spin_flip=0.3, initial="up"), leads, units="meV-ps")
    operators = {"@spin/2": "(n_up - n_down) / 2", "time": "cdag_up * c_down"}
    solve(model, end=1.0, output_step=0.25, trajectories=512, operators=operators, output=path)
    return path
