from dataclasses import replace

import numpy as np
import pytest

from gridlane.formulation.roads import Roads
from gridlane.solvers.benders.routing.columns import route_column, start_pools
from gridlane.solvers.benders.routing.routes import mixed_routes
from gridlane.traffic import network
from support.road_cases import Enumeration, assert_feasible, random_case, street_grid


def test_one_price_at_all_stations_needs_no_new_equilibrium(monkeypatch):
    roads = Roads.of(random_case(2))
    (pool,) = start_pools(roads)
    monkeypatch.setattr(Roads, "respond", lambda *_: pytest.fail("an equilibrium was solved"))
    assert pool.respond(roads, 0, np.full(4, -70.0), 1e-3).column is pool.route_columns[0]


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_a_bound_that_is_moved_to_other_prices_still_holds(seed):
    case = random_case(seed, extra_links=3, charging_share=0.5)
    roads, listed = Roads.of(case), Enumeration(case, 1)
    (pool,), (first, second) = start_pools(roads), np.random.default_rng(seed).normal(0, 80, (2, 4))
    pool.respond(roads, 0, first, 1e-6)
    hurried = pool.respond(roads, 0, second, 1e-6, deadline=0)
    flows = listed.route_flows(second * roads.charge_mwh / roads.value_of_time)
    least = roads.link_costs(listed.links @ flows).sum()
    least += roads.charge_mwh * second @ (listed.stations @ flows)
    assert hurried.tangent.bound <= least + 1e-6
    assert least <= hurried.tangent.bound + hurried.gap + 1e-3


def test_columns_that_share_the_nominal_routes_mix_to_the_same_traffic(monkeypatch):
    monkeypatch.setattr(network, "_LARGE", 0)
    roads = Roads.of(street_grid(4, charging_share=0.5))
    (pool,), stations = start_pools(roads), len(roads.network.station_link)
    for prices in np.random.default_rng(0).normal(0, 30, (2, stations)):
        pool.route_columns.append(pool.respond(roads, 0, prices, 1e-6).column)
    shared, others = pool.route_columns[1].parts
    assert shared.links is roads.nominal[0].routes.links and shared.flow.any() and others.flow.any()
    for weights in np.r_[np.eye(3), [[0.2, 0.3, 0.5]]]:
        routes = mixed_routes(pool, weights)
        mixture, flow = route_column(roads, routes), routes.link_flow(roads.network)
        assert mixture.load_mw == pytest.approx(weights @ [c.load_mw for c in pool.route_columns])
        if weights.max() == 1:
            assert mixture.cost == pytest.approx(pool.route_columns[weights.argmax()].cost)
        stops = mixture.load_mw / roads.charge_mwh
        found = replace(roads.nominal[0], routes=routes, link_flow=flow, station_flow=stops)
        found = replace(found, potential=roads.network.potential(flow).sum())
        assert_feasible(roads.network, found, 1)
