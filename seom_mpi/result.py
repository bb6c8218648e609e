"""What a user gets: a record that can show itself. The views are imported when first used."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from seom_mpi.records.run import RunRecord
from seom_mpi.records.steady import SteadyRecord, SteadySweepRecord
from seom_mpi.records.sweep import SweepRecord

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Result(RunRecord):
    __doc__ = RunRecord.__doc__

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        observables: Sequence[str] | None = None,
        convergence: bool = False,
        log: str | Sequence[str] = (),
    ) -> "Figure":
        """Draw `observables`, by default the occupations and currents, or else how sampling converges.

        The figure is saved to `path`, a .png, .pdf or .svg file; without one, `pyplot.show()` shows it.
        `log` names the scales to make logarithmic: "x", "y" or both.
        """
        from seom_mpi.views.canvas import drawn
        from seom_mpi.views.curves import draw_runs

        return drawn(lambda figure: draw_runs(figure, {"": self}, observables, convergence), path, log)

    def to_xarray(self) -> "xarray.Dataset":
        """Each observable, with labels and units, and beside it NAME_error and NAME_stderr."""
        from seom_mpi.views.dataset import result_dataset

        return result_dataset(self)

    def _repr_html_(self) -> str:
        from seom_mpi.views.notebook import result_html

        return result_html(self)


class SweepResult(SweepRecord):
    __doc__ = SweepRecord.__doc__

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        observables: Sequence[str] | None = None,
        derivative: str | None = None,
        log: str | Sequence[str] = (),
    ) -> "Figure":
        """Draw the plateaus, or their `derivative` along that axis, and save to `path` if it is given.

        `log` names the scales to make logarithmic: "x", "y", a map's "color", or a list of them.
        """
        from seom_mpi.views.canvas import drawn
        from seom_mpi.views.sweep_plots import draw_sweeps

        return drawn(lambda figure: draw_sweeps(figure, {"": self}, observables, derivative), path, log)

    def to_xarray(self) -> "xarray.Dataset":
        """The plateaus and their errors over the grid, with labels and units."""
        from seom_mpi.views.dataset import sweep_dataset

        return sweep_dataset(self)

    def _repr_html_(self) -> str:
        from seom_mpi.views.notebook import sweep_html

        return sweep_html(self)


class SteadyResult(SteadyRecord):
    __doc__ = SteadyRecord.__doc__

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        observables: Sequence[str] | None = None,
        log: str | Sequence[str] = (),
    ) -> "Figure":
        """Draw `observables`, by default the spectra or else the values, and save to `path` if given.

        `log` names the scales to make logarithmic: "x", "y" or both.
        """
        from seom_mpi.views.canvas import drawn
        from seom_mpi.views.steady_plots import draw_steady

        return drawn(lambda figure: draw_steady(figure, {"": self}, observables), path, log)

    def to_xarray(self) -> "xarray.Dataset":
        """Each observable and each function of frequency, with labels and units, beside its NAME_error."""
        from seom_mpi.views.dataset import steady_dataset

        return steady_dataset(self)

    def _repr_html_(self) -> str:
        from seom_mpi.views.notebook import steady_html

        return steady_html(self)


class SteadySweepResult(SteadySweepRecord, SweepResult):
    __doc__ = SteadySweepRecord.__doc__
