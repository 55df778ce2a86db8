import numpy as np
import pytest

from gridlane.formulation.roads import Roads
from gridlane.solvers.benders.routing.columns import start_pools
from support.road_cases import Enumeration, random_case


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
