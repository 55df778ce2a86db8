"""An hour's dispatch once its error is known, in Pyomo. Its least cost is Q(state, error)."""

from typing import Any

from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Objective, Var, quicksum
from scipy import sparse

from gridlane.case import Case
from gridlane.formulation.day_ahead import add_state
from gridlane.formulation.grid import Grid
from gridlane.formulation.layout import Layout
from gridlane.formulation.pieces import Pieces
from gridlane.formulation.rerouting import add_rerouting
from gridlane.formulation.roads import Roads


def dispatch_model(
    case: Case, grid: Grid, layout: Layout, pieces: Pieces, roads: Roads, hour: int
) -> ConcreteModel:
    """The state and the error lead the columns; a solver fixes them or ties them to a schedule."""
    model = ConcreteModel()
    state = add_state(model, case, layout)
    model.error = Var(range(len(layout.error_sites)))
    buses = range(grid.bus_count)
    inflow: list[list[Any]] = [[] for _ in buses]

    cost = _add_pieces(model, pieces, hour, state)
    for piece, output in model.output.items():
        inflow[pieces.bus[piece]].append(float(pieces.direction[piece]) * output)

    for branch, flow in enumerate(_add_flows(model, grid)):
        inflow[grid.start[branch]].append(-flow)
        inflow[grid.end[branch]].append(flow)

    model.unserved = Var(buses, within=NonNegativeReals)
    model.dumped = Var(buses, within=NonNegativeReals)
    cost += case.market.lost_load * quicksum([*model.unserved.values(), *model.dumped.values()])

    for bus, demand in model.net_demand.items():
        inflow[bus].append(-demand)
    for station, site in enumerate(layout.stations):  # (50)
        inflow[grid.site_bus[site]].append(-model.error[station])
    if roads.intraday:
        cost += add_rerouting(model, roads, hour)
        for station, site in enumerate(layout.stations):  # (35)
            inflow[grid.site_bus[site]].append(-model.charging[station])

    model.balance = Constraint(  # (34)
        buses, rule=lambda m, bus: quicksum(inflow[bus]) + m.unserved[bus] - m.dumped[bus] == 0
    )
    model.cost = Objective(expr=cost)
    return model


def _add_pieces(model: ConcreteModel, pieces: Pieces, hour: int, state: list[Var]) -> Any:
    """Generators (20), (21), PV, and real-time trade, as `pieces` describes them."""
    capacity = pieces.capacity[hour].tolist()
    extra: dict[int, Any] = {}
    for matrix, variables in ((pieces.by_state, state), (pieces.by_error, model.error)):
        terms = sparse.coo_array(matrix)
        for piece, at, weight in zip(
            *(a.tolist() for a in (*terms.coords, terms.data)), strict=True
        ):
            extra[piece] = extra.get(piece, 0) + weight * variables[at]
    model.output = Var(
        range(len(capacity)), bounds=lambda _, k: (0, None if k in extra else capacity[k])
    )
    model.capacity = Constraint(
        list(extra), rule=lambda m, k: m.output[k] <= capacity[k] + extra[k]
    )
    unit_costs = (pieces.direction * pieces.cost[hour]).tolist()
    return quicksum(cost * model.output[piece] for piece, cost in enumerate(unit_costs))


def _add_flows(model: ConcreteModel, grid: Grid) -> list[Any]:
    """DC flow. Each direction has its own variable, so that their sum is the power moved."""
    branches = range(len(grid.start))
    model.forward = Var(branches, bounds=lambda _, branch: (0, grid.limit[branch]))  # (37)
    model.backward = Var(branches, bounds=lambda _, branch: (0, grid.limit[branch]))
    flows = [model.forward[branch] - model.backward[branch] for branch in branches]
    if not grid.radial:  # on a tree, any flows have angles that fit
        reactance = (grid.reactance / abs(grid.reactance).mean()).tolist()
        model.angle = Var(range(grid.bus_count))
        model.kirchhoff = Constraint(  # (36)
            branches,
            rule=lambda m, b: (
                reactance[b] * flows[b] == m.angle[grid.start[b]] - m.angle[grid.end[b]]
            ),
        )
    return flows
