"""The compiled model of a case: all that a solver needs apart from the uncertainty."""

import hashlib
import json
from dataclasses import dataclass, replace

import numpy as np

from gridlane.arrays import Floats, Ints
from gridlane.case import Case
from gridlane.case.schema import SYSTEM_SECTIONS
from gridlane.formulation.day_ahead import commitment_model, shifting_model
from gridlane.formulation.dispatch import dispatch_model
from gridlane.formulation.grid import Grid, reduce_grid
from gridlane.formulation.layout import Layout
from gridlane.formulation.pieces import Pieces, describe_pieces
from gridlane.formulation.program import Program, compile_program
from gridlane.formulation.roads import Roads
from gridlane.memo import Memo

_models = Memo(4)


@dataclass(frozen=True, eq=False)
class Model:
    """Plain arrays, so that a model or one hour of it can be sent to a worker."""

    key: str
    grid: Grid
    layout: Layout
    pieces: Pieces
    roads: Roads
    lost_load: float
    efficiency: Floats  # of each site's storage
    shifting: Program | None  # None in a model of one hour, whose shifts are given
    commitments: tuple[Program, ...]
    dispatches: tuple[Program, ...]

    @property
    def hours(self) -> int:
        return len(self.dispatches)

    @property
    def is_tree(self) -> bool:
        """Whether an hour's dispatch is a flow on a tree, which the fast kernels need."""
        return self.grid.radial and not self.roads.intraday

    @property
    def station_buses(self) -> Ints:
        return self.grid.site_bus[list(self.layout.stations)]

    def bus_demand(self, state: Floats) -> Floats:
        """The net demand in states [..., state], as [..., bus]."""
        demand = np.zeros((*state.shape[:-1], self.grid.bus_count))
        demand[..., : self.layout.demand_buses] = state[..., : self.layout.demand_buses]
        return demand

    def of_hour(self, hour: int) -> "Model":
        only = slice(hour, hour + 1)
        return replace(
            self,
            pieces=self.pieces.of_hours(only),
            roads=self.roads.of_hours(only),
            shifting=None,
            commitments=self.commitments[only],
            dispatches=self.dispatches[only],
        )

    def slopes(self, hours: Ints, prices: Floats) -> tuple[Floats, Floats]:
        """How Q rises with the state and with the error, where bus prices are `prices[n, bus]`."""
        pieces, layout = self.pieces, self.layout
        rents = np.minimum(0, pieces.direction * (pieces.cost[hours] - prices[:, pieces.bus]))
        by_state, by_error = ((matrix @ rents.T).T for matrix in pieces.transposed)
        by_state[:, : layout.demand_buses] += prices[:, : layout.demand_buses]
        by_error[:, : len(layout.stations)] += prices[:, self.station_buses]
        return by_state, by_error


def model_key(case: Case) -> str:
    """A hash of the settings that the model depends on."""
    content = json.dumps(case.model_dump(mode="json", include=set(SYSTEM_SECTIONS)), sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()


def build_model(case: Case) -> Model:
    """Compile a case. Recent models are kept, as the points of a sweep mostly share one."""
    key = model_key(case)
    return _models.get(key, lambda: _compile(case, key))


def _compile(case: Case, key: str) -> Model:
    grid = reduce_grid(case)
    layout = Layout.of(case, grid)
    pieces = describe_pieces(case, grid, layout)
    roads = Roads.of(case)
    hours = range(case.hours)
    return Model(
        key=key,
        grid=grid,
        layout=layout,
        pieces=pieces,
        roads=roads,
        lost_load=case.market.lost_load,
        efficiency=np.array(
            [site.storage.efficiency if site.storage else 1 for site in case.sites]
        ),
        shifting=compile_program(shifting_model(case, layout)),
        commitments=tuple(compile_program(commitment_model(case, grid, layout, t)) for t in hours),
        dispatches=tuple(
            compile_program(dispatch_model(case, grid, layout, pieces, roads, t)) for t in hours
        ),
    )
