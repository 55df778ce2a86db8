"""What a report or a set of figures is about: a cube, and the part of it that was selected."""

from functools import cached_property

import numpy as np
import xarray as xr

from gridlane.analysis.backtest import BacktestPoints
from gridlane.analysis.compare import single_setting
from gridlane.analysis.cube_view import (
    DATE,
    CubeSource,
    Selection,
    Setting,
    is_caution,
    resolve_name,
)
from gridlane.analysis.points import Points
from gridlane.analysis.ranking import Ranking
from gridlane.analysis.schedule import latest_date


class Subject:
    """A cube's `points`, which are compared, and its `cells`, which each have a schedule.

    They are the same except in a backtest, where a point has a cell for each date. There a single
    selected date chooses the schedule to show, and a range of dates those to compare.
    """

    def __init__(self, cube: CubeSource, select: Selection | None = None) -> None:
        self.cells = Points(cube)
        self._selected = self.cells.matching(select)
        self.select = {
            resolve_name(name, self.cells.axes) or name: value
            for name, value in (select or {}).items()
        }
        self.points: Points = self.cells
        if self.cells.is_backtest:
            dates = self.select.pop(DATE, None)
            is_span = dates is not None and self._selected[DATE].sum() > 1
            self.points = BacktestPoints(self.cells, {DATE: dates} if is_span else None)
        self.setting = single_setting(self.points, self.select)
        # Every method and degree of caution competes, in the scenario that was selected.
        scenario = {
            axis: value
            for axis, value in self.select.items()
            if axis in self.points.settings and not is_caution(axis)
        }
        self.ranking = Ranking(self.points, scenario)
        methods = np.array(self.points.methods)[self._selected["method"]].tolist()
        self.method: str = "dro" if "dro" in methods else methods[-1]
        winners = [method for method in self.ranking.best if method in methods]
        if self.backtest and winners:
            self.method = winners[0]
            best = self.points.place_of(self.ranking.best[self.method])
            del best["method"]
            self.setting |= {dim: at for dim, at in best.items() if self._selected[dim][at]}

    @property
    def backtest(self) -> BacktestPoints | None:
        return self.points if isinstance(self.points, BacktestPoints) else None

    @property
    def brief_notes(self) -> list[str]:
        """The design notes without the error messages of left-out dates, which fill a caption."""
        if self.backtest:
            return self.backtest.date_notes(with_reasons=False)
        return self.points.design_notes

    @property
    def main_figure(self) -> str:
        is_known = self.points.evaluated and np.isfinite(self.points["realised_mean"]).any()
        return "realised_mean" if is_known else "objective"

    @cached_property
    def cell_setting(self) -> Setting:
        """`setting`, and in a backtest the last selected date on which `method` has a schedule."""
        if not self.backtest:
            return self.setting
        held = {"method": self.cells.methods.index(self.method), **self.setting}
        return {**self.setting, DATE: latest_date(self.cells, held, self._selected[DATE])}

    @cached_property
    def cell(self) -> int:
        """The cell whose schedule and map are shown first."""
        return self.cells.rows_at(self.cell_setting)[self.cells.methods.index(self.method)]

    def day(self) -> xr.Dataset | None:
        """That cell's variables, or None if it has no schedule."""
        if np.isnan(self.cells["objective"][self.cell]):
            return None
        day = self.cells.stored_point(self.cell)
        return day.isel(hour=np.flatnonzero(day["clock_hour"].notnull()))
