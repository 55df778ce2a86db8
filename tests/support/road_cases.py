"""Small road cases and files, and a solver by listed routes that shares no code with ours."""

import numpy as np
from scipy import optimize

from gridlane.case.schema import Case


def road_case(links, trips, stations=(), width=0.1, **traffic):
    """Links are (from, to, capacity, minutes[, b, power]), numbered from 1."""
    keys = ("from", "to", "capacity", "minutes", "b", "power")
    profile = traffic.pop("profile", (1,))
    return Case(
        name="roads",
        clock_hours=range(len(profile)),
        market={"price": [50] * len(profile)},
        uncertainty={"traffic_width": width},
        traffic={
            "profile": profile,
            "links": [
                {"id": at, **dict(zip(keys, link, strict=False))}
                for at, link in enumerate(links, start=1)
            ],
            "trips": [dict(zip(("from", "to", "vehicles"), trip, strict=True)) for trip in trips],
            **traffic,
        },
        microgrids=[
            {"name": f"MG{at}", "bus": 1, "exchange_mw": 10, "station_link": link}
            for at, link in enumerate(stations)
        ],
    )


def random_case(seed, nodes=5, extra_links=5, trips=3, stations=4, **traffic):
    """A one-way ring with chords: some parallel, some of constant or no time, and one zone."""
    rng = np.random.default_rng(seed)
    ends = [(node, (node + 1) % nodes) for node in range(nodes)]
    ends += [rng.choice(nodes, 2, replace=False).tolist() for _ in range(extra_links)]
    ends += [(nodes, 0), (1, nodes), (nodes, 3)]
    shapes = [(0.15, 4)] * 3 + [(0.5, 1), (1, 2.5), (0.3, 0.5), (0.2, 0), (0, 4)] * (seed % 2)
    links = [
        (
            *pair,
            rng.uniform(300, 1500),
            rng.uniform(2, 12) * (rng.random() > 0.08),
            *shapes[rng.integers(len(shapes))],
        )
        for pair in ends
    ]
    demand = [
        (*rng.integers(nodes + 1, size=2).tolist(), rng.uniform(200, 1500)) for _ in range(trips)
    ]
    settings = {
        "count_free_flow": bool(rng.integers(2)),
        "charging_share": rng.choice([1, 0.5, 0.02]),
        "no_through_nodes": [nodes],
    }
    places = [1, *rng.integers(1, len(links) + 1, size=stations - 1).tolist()]
    return road_case(links, demand, places, **settings | traffic)


def all_routes(case):
    """(trip, station or −1, link indices) of every route whose legs repeat no node."""
    traffic = case.traffic
    links, zones = traffic.links, set(traffic.no_through_nodes)

    def ways(node, goal, seen, may_leave):
        if node == goal:
            yield ()
        elif may_leave:
            for at, link in enumerate(links):
                if link.tail == node and link.head not in seen:
                    onward = ways(link.head, goal, seen | {link.head}, link.head not in zones)
                    yield from ((at, *rest) for rest in onward)

    ids = [link.id for link in links]
    stations = [ids.index(s.station_link) for s in case.sites if s.station_link is not None]
    routes = []
    for index, trip in enumerate(traffic.trips):
        origin, goal = trip.origin, trip.destination
        routes += [(index, -1, way) for way in ways(origin, goal, {origin}, True)]
        for station, at in enumerate(stations):
            tail, head = links[at].tail, links[at].head
            if tail == origin or tail not in zones:
                routes += [
                    (index, station, (*before, at, *after))
                    for before in ways(origin, tail, {origin}, True)
                    for after in ways(head, goal, {head}, head not in zones)
                ]
    return routes


def assert_feasible(network, found, factor):
    """The routes are connected, carry the demand, and add up to the link and station flows."""
    routes = found.routes
    carried = np.zeros((len(network.vehicles), 2))
    link_flow, station_flow = np.zeros(len(network.tail)), np.zeros(len(network.station_link))
    assert (routes.flow >= 0).all()
    for at, (trip, station) in enumerate(zip(routes.trip, routes.station, strict=True)):
        links = routes.links[routes.start[at] : routes.start[at + 1]]
        nodes = [network.origin[trip], *network.head[links]]
        assert nodes == [*network.tail[links], network.destination[trip]]
        assert network.through[nodes[1:-1]].all()
        carried[trip, int(station >= 0)] += routes.flow[at]
        np.add.at(link_flow, links, routes.flow[at])
        if station >= 0:
            assert network.station_link[station] in links
            station_flow[station] += routes.flow[at]
    share = network.charging_share
    wanted = np.outer(factor * network.vehicles, [1 - share, share])
    np.testing.assert_allclose(carried, wanted, rtol=1e-11)
    np.testing.assert_allclose(found.link_flow, link_flow, rtol=1e-11, atol=1e-9)
    np.testing.assert_allclose(found.station_flow, station_flow, rtol=1e-11, atol=1e-9)


class Enumeration:
    """A case's traffic as dense matrices over `all_routes`, solved with SciPy alone."""

    def __init__(self, case, factor=1.0):
        traffic, share = case.traffic, case.traffic.charging_share
        routes = [route for route in all_routes(case) if (share if route[1] >= 0 else 1 - share)]
        trip, station, ways = zip(*routes, strict=True)
        trip, station = np.array(trip), np.array(station)
        journeys = sorted({(at, stop >= 0) for at, stop, _ in routes})
        self.links = np.array([np.bincount(way, minlength=len(traffic.links)) for way in ways]).T
        self.stations = 1.0 * (station == np.arange(len(case.microgrids))[:, None])
        self.journeys = 1.0 * np.array([(trip == at) & ((station >= 0) == s) for at, s in journeys])
        self.demand = factor * np.array(
            [traffic.trips[at].vehicles * (share if stops else 1 - share) for at, stops in journeys]
        )
        hours, b, self.power, self.capacity = np.array(
            [(link.minutes / 60, link.b, link.power, link.capacity) for link in traffic.links]
        ).T
        self.free_flow, self.delay = hours * traffic.count_free_flow, hours * b
        self.is_congestible = self.delay * self.power > 0

    def link_cost(self, flow, system_optimal=False):
        delay = self.delay * (np.maximum(flow, 0) / self.capacity) ** self.power
        return self.free_flow + delay * (self.power + 1 if system_optimal else 1)

    def potential(self, flow, system_optimal=False):
        delay = self.link_cost(flow, system_optimal) - self.free_flow
        return flow @ (self.free_flow + delay / (self.power + 1))

    def excess(self, found, tolls, system_optimal=False):
        """What drivers would save if each took the best of all routes."""
        cost = self.link_cost(found.link_flow, system_optimal)
        by_route = cost @ self.links + tolls @ self.stations
        least = np.where(self.journeys, by_route, np.inf).min(axis=1)
        return cost @ found.link_flow + tolls @ found.station_flow - least @ self.demand

    def route_flows(self, tolls):
        """The user equilibrium, by sequential quadratic programming on shares of each journey."""
        size = self.demand @ self.journeys
        links, paid = self.links * size, tolls @ self.stations * size
        even = 1 / (self.journeys.sum(axis=1) @ self.journeys)
        unit = self.potential(links @ even) / 100  # SLSQP stops short on large values
        best = optimize.minimize(
            lambda shares: (self.potential(links @ shares) + paid @ shares) / unit,
            even,
            jac=lambda shares: (self.link_cost(links @ shares) @ links + paid) / unit,
            method="SLSQP",
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(self.journeys, 1, 1),
            options={"ftol": 1e-14, "maxiter": 500},
        )
        shares = np.maximum(best.x, 0)
        return size * shares / (self.journeys @ shares @ self.journeys)

    def even_station_flow(self, link_flow):
        """Least squares of the loads, with heavy weights on whatever must stay as it is."""
        fixed = self.is_congestible
        steady = np.where(fixed, 0, self.link_cost(link_flow))  # constant times must not rise
        kept = np.vstack([self.journeys, self.links[fixed], steady @ self.links])
        values = np.r_[self.demand, link_flow[fixed], steady @ link_flow]
        matrix = np.vstack([self.stations, 1e6 * kept])
        wanted = np.r_[np.zeros(len(self.stations)), 1e6 * values]
        return self.stations @ optimize.nnls(matrix, wanted, maxiter=100_000)[0]


def street_grid(side, seed=0, **traffic):
    """Two-way streets with a station on every fourth link, where very many routes tie."""
    rng = np.random.default_rng(seed)
    nodes = range(side * side)
    streets = [(n, n + 1) for n in nodes if (n + 1) % side] + [(n - side, n) for n in nodes[side:]]
    links = [
        (*ends, rng.uniform(800, 2000), rng.uniform(5, 12))
        for street in streets
        for ends in (street, street[::-1])
    ]
    trips = [(*rng.choice(nodes, 2, replace=False).tolist(), 250) for _ in range(2 * len(nodes))]
    stations = rng.choice(len(links), len(links) // 4, replace=False) + 1
    return road_case(links, trips, stations.tolist(), **traffic)


def write_net(path, rows, first_through=1):
    """A TNTP net file. Rows are (from, to, capacity, free-flow time, B, power), from line 6 on."""
    lines = [
        f"<FIRST THRU NODE> {first_through}",
        f"<NUMBER OF LINKS> {len(rows)}",
        "<END OF METADATA>",
        "",
        "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\ttype\t;",
        *("\t{}\t{}\t{}\t99\t{}\t{}\t{}\t0\t0\t1\t;".format(*row) for row in rows),
    ]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_trips(path, trips):
    """A TNTP trips file. Trips are (from, to, vehicles); the first entry is on line 5."""
    lines = [f"<TOTAL OD FLOW> {sum(trip[2] for trip in trips)}", "<END OF METADATA>", ""]
    for origin, destination, vehicles in trips:
        lines += [f"Origin \t{origin}", f"    {destination} :   {vehicles};"]
    path.write_text("\n".join(lines) + "\n")
    return path
