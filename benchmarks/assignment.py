"""Plain traffic assignment beside AequilibraE's biconjugate Frank-Wolfe, at equal gaps.

Both solvers get one core and the same arrays; reading, set-up and compiling are not timed.
"""

import os
import time
import warnings
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
import pandas as pd
from measuring import DATA

from gridlane.traffic import RoadNetwork, find_equilibrium, least_route_costs
from gridlane.traffic.assignment import read_network

NETWORKS = ("SiouxFalls", "EMA")
GAPS = (1e-4, 1e-6, 1e-8, 1e-10)
MOST_ITERATIONS = 2_000  # for AequilibraE; where it stops short, the speed-up is a lower bound
REPEATS = 5  # of our solve, which is too short to time once


def run() -> dict:
    if find_spec("aequilibrae") is None:
        return {"skipped": "AequilibraE is missing; install gridlane[benchmark]"}
    networks = {}
    for name in NETWORKS:
        net, trips = (next(DATA.rglob(f"{name}_{kind}.tntp"), None) for kind in ("net", "trips"))
        if not (net and trips):
            return {"skipped": f"no {name} net and trips files in {DATA}"}
        networks[name] = read_network(net, trips)
    return {
        "aequilibrae_version": version("aequilibrae"),
        "networks": {name: _compare(network) for name, network in networks.items()},
    }


def _compare(network: RoadNetwork) -> list[dict]:
    find_equilibrium(network, 1, gap=GAPS[0])
    rows, theirs = [], None
    for gap in GAPS:
        ours = min((_gridlane(network, gap) for _ in range(REPEATS)), key=lambda r: r["seconds"])
        if theirs is None or not theirs["capped"]:  # a tighter gap would stop at the same cap
            theirs = _aequilibrae(network, gap)
        rows.append(
            {
                "gap": gap,
                "gridlane": ours,
                "aequilibrae": theirs,
                "speedup": theirs["seconds"] / ours["seconds"],
                "speedup_is_lower_bound": theirs["capped"],
            }
        )
    return rows


def _gap(network: RoadNetwork, flow: np.ndarray) -> float:
    """One measure for the flows of both solvers."""
    hours = network.time(flow)
    return float(1 - network.vehicles @ least_route_costs(network, hours)[1] / (hours @ flow))


def _gridlane(network: RoadNetwork, gap: float) -> dict:
    start = time.perf_counter()
    found = find_equilibrium(network, 1, gap=gap)
    return {"seconds": time.perf_counter() - start, "reached": _gap(network, found.link_flow)}


def _aequilibrae(network: RoadNetwork, gap: float) -> dict:
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    with warnings.catch_warnings(action="ignore"):
        assignment = _set_up_aequilibrae(network)
        assignment.rgap_target, assignment.max_iter = gap, MOST_ITERATIONS
        start = time.perf_counter()
        assignment.execute(log_specification=False)
        seconds = time.perf_counter() - start
        flow = assignment.results()["PCE_tot"].reindex(np.arange(len(network.tail)) + 1)
    iterations = len(assignment.report())
    return {
        "seconds": seconds,
        "reached": _gap(network, flow.fillna(0).to_numpy()),
        "iterations": iterations,
        "capped": iterations >= MOST_ITERATIONS,
    }


def _set_up_aequilibrae(network: RoadNetwork):
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    zones = np.arange(network.node_count) + 1  # in these networks any node may be passed
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(len(network.tail)) + 1,
            "a_node": network.tail + 1,
            "b_node": network.head + 1,
            "direction": 1,
            "capacity": network.capacity,
            "hours": network.fixed_time,
            "b": network.delay / network.fixed_time,
            "power": network.power,
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("hours")
    graph.set_blocked_centroid_flows(False)

    demand = AequilibraeMatrix()
    demand.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    demand.index[:] = zones
    demand.matrices[:] = 0
    demand.matrices[network.origin, network.destination, 0] = network.vehicles
    demand.computational_view(["trips"])

    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("cars", graph, demand)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("hours")
    assignment.set_cores(1)  # before the algorithm, which copies the count
    assignment.set_algorithm("bfw")
    return assignment
