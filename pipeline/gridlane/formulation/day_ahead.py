"""The decisions made a day ahead, in Pyomo. Numbers in brackets are the paper's equations."""

from typing import Any

from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Objective, Var, quicksum

from gridlane.case import Case
from gridlane.formulation.grid import Grid
from gridlane.formulation.layout import Layout


def add_state(model: ConcreteModel, case: Case, layout: Layout) -> list[Var]:
    """Declare an hour's state first, so that it leads the columns of every hourly model."""

    def position_limits(_: ConcreteModel, site: int) -> tuple[float, float]:
        limit = case.sites[site].exchange_mw
        return (0 if site in layout.choosers else -limit, limit)

    model.net_demand = Var(range(layout.demand_buses))
    model.position = Var(layout.traders, bounds=position_limits)
    model.may_buy = Var(layout.choosers, bounds=(0, 1))  # binary: see solvers/binaries.py
    return [*model.net_demand.values(), *model.position.values(), *model.may_buy.values()]


def commitment_model(case: Case, grid: Grid, layout: Layout, hour: int) -> ConcreteModel:
    """One hour's positions, and the net demand that they leave for its dispatch.

    `shift` comes from the shifting model and `charging` from the drivers' equilibrium.
    """
    model = ConcreteModel()
    add_state(model, case, layout)
    model.shift = Var(layout.shifters)
    model.charging = Var(layout.stations if case.traffic.routing == "day-ahead" else ())

    def site_demand(at: int) -> Any:  # (35), and the day-ahead terms of (34)
        site = case.sites[at]
        fixed = site.load_mw[hour] if site.load_mw else 0
        fixed -= site.generator.min_mw if site.generator else 0
        drawn = quicksum(part[at] for part in (model.shift, model.charging) if at in part)
        return fixed + drawn - (model.position[at] if at in layout.traders else 0)

    demand = dict.fromkeys(model.net_demand, 0)
    for at, bus in enumerate(grid.site_bus.tolist()):
        demand[bus] += site_demand(at)
    model.demand = Constraint(list(demand), rule=lambda m, bus: m.net_demand[bus] == demand[bus])
    model.buy_or_sell = Constraint(  # (18)
        layout.choosers,
        rule=lambda m, at: m.position[at] <= case.sites[at].exchange_mw * m.may_buy[at],
    )
    units = [site.generator for site in case.sites if site.generator]
    least_generation = sum(u.a * u.min_mw**2 + u.b * u.min_mw + u.c for u in units)  # (20)
    trade = case.market.price[hour] * quicksum(model.position.values())  # (17)
    model.cost = Objective(expr=trade + least_generation)
    return model


def shifting_model(case: Case, layout: Layout) -> ConcreteModel:
    """Storage and flexible load: the only decisions that tie the hours together."""
    model = ConcreteModel()
    model.shift = Var([(hour, site) for hour in range(case.hours) for site in layout.shifters])
    cost = _add_storage(model, case) + _add_flexible_load(model, case)

    def net_shift(m: ConcreteModel, *key: int) -> Any:
        stored = m.charge[key] - m.discharge[key] if key in m.charge else 0
        moved = m.raised[key] - m.lowered[key] if key in m.raised else 0
        return m.shift[key] == stored + moved

    model.net_shift = Constraint(model.shift.index_set(), rule=net_shift)
    model.cost = Objective(expr=cost)
    return model


def _add_storage(model: ConcreteModel, case: Case) -> Any:
    units = {at: site.storage for at, site in enumerate(case.sites) if site.storage}
    keys = [(hour, site) for hour in range(case.hours) for site in units]
    model.charge = Var(keys, within=NonNegativeReals)
    model.discharge = Var(keys, within=NonNegativeReals)
    model.may_charge = Var(keys, bounds=(0, 1))  # binary: see solvers/binaries.py
    model.level = Var(keys, bounds=lambda _, t, j: (units[j].min_mwh, units[j].max_mwh))  # (27)
    into = {(t, j): units[j].efficiency * model.charge[t, j] for t, j in keys}
    out_of = {(t, j): model.discharge[t, j] / units[j].efficiency for t, j in keys}
    model.storage_balance = Constraint(  # (23), and (26) since the first hour follows the last
        keys,
        rule=lambda m, t, j: (
            m.level[t, j] == m.level[(t - 1) % case.hours, j] + into[t, j] - out_of[t, j]
        ),
    )
    model.charge_limit = Constraint(  # (24)
        keys, rule=lambda m, t, j: m.charge[t, j] <= units[j].power_mw * m.may_charge[t, j]
    )
    model.discharge_limit = Constraint(  # (25)
        keys, rule=lambda m, t, j: m.discharge[t, j] <= units[j].power_mw * (1 - m.may_charge[t, j])
    )
    return quicksum(units[j].cost * (into[t, j] + out_of[t, j]) for t, j in keys)  # (22)


def _add_flexible_load(model: ConcreteModel, case: Case) -> Any:
    terms = {at: site.flexible_load for at, site in enumerate(case.sites) if site.flexible_load}
    room = {  # (32)
        (hour, at): flexible.share * load
        for at, flexible in terms.items()
        for hour, load in enumerate(case.sites[at].load_mw or ())
    }
    model.raised = Var(list(room), bounds=lambda _, t, j: (0, room[t, j]))  # (29), (30)
    model.lowered = Var(list(room), bounds=lambda _, t, j: (0, room[t, j]))
    model.daily_energy = Constraint(  # (33)
        list(terms),
        rule=lambda m, j: (
            quicksum(m.raised[t, j] - m.lowered[t, j] for t in range(case.hours)) == 0
        ),
    )
    moved = (terms[j].cost * (model.raised[t, j] + model.lowered[t, j]) for t, j in room)
    return quicksum(moved)  # (31)
