"""ring12 DRO under intraday routing and under the published rules, and one certifying round."""

import time

from measuring import in_new_process, load_solver, timed_solve

import gridlane
from gridlane.scheduling import solve_case
from gridlane.solvers.subproblems.general.hour_proof import MILP_ONLY, QUICK, THOROUGH, prove_hour
from gridlane.sweep.clusters import local_client
from gridlane.sweep.remote import HourMap

ROUTING = {"traffic.routing": "intraday"}
PUBLISHED = ROUTING | {"market.sale": "intraday", "solver.time_limit": 120}


def run() -> dict:
    return {
        "intraday_routing": timed_solve("ring12", ROUTING, 1),
        "intraday_routing_on_two_workers": timed_solve("ring12", ROUTING, 2),
        "published_rules_to_2_percent": timed_solve("ring12", PUBLISHED | {"solver.gap": 0.02}),
        "published_rules_for_two_minutes": timed_solve("ring12", PUBLISHED),
        "certifying_round": in_new_process(_certifying_round),
    }


def _certifying_round() -> dict:
    """The solve's last round of proofs, sent again to workers that have loaded the solver."""
    tasks = []

    def record(function, items):
        if items[0].effort == QUICK:
            tasks[:] = items
        return map(function, items)

    solve_case(gridlane.load_case("ring12", ROUTING), "dro", map_hours=record)
    seconds: dict = {"branching": {}, "milp": {}}
    for workers in (1, 2):
        with local_client(workers) as client:
            client.run(load_solver)
            for name, by_workers in seconds.items():
                sent = [
                    task._replace(effort=MILP_ONLY if name == "milp" else THOROUGH)
                    for task in tasks
                ]
                started = time.perf_counter()
                list(HourMap(client)(prove_hour, sent))
                by_workers[workers] = time.perf_counter() - started
    return {
        name: {"one_worker": taken[1], "two_workers": taken[2], "speedup": taken[1] / taken[2]}
        for name, taken in seconds.items()
    }
