"""Seeded radial cases of any size, with ring12's prices, daily shapes and unit types."""

import numpy as np

from gridlane import Case, load_case


def radial_case(microgrids: int, seed: int = 0, overrides: dict | None = None) -> Case:
    """Four buses a microgrid on a random feeder, a two-way street grid, and scaled budgets."""
    random = np.random.default_rng(seed)
    document = load_case("ring12").document()
    buses = 4 * microgrids + 1
    # Mostly long laterals, as in the IEEE 33-bus feeder.
    parents = [b - 1 if random.random() < 0.8 else int(random.integers(b)) for b in range(1, buses)]
    document["feeder"] = {
        "lines": [
            {"from": parent, "to": bus, "limit_mw": round(random.uniform(2, 5), 1)}
            for bus, parent in enumerate(parents, 1)
        ]
    }
    links, trips = _street_grid(microgrids, random)
    document["traffic"] |= {"links": links, "trips": trips}
    templates = document["microgrids"]
    places = zip(
        random.choice(buses, microgrids, replace=False).tolist(),
        random.choice(len(links), microgrids, replace=False).tolist(),
        strict=True,
    )
    document["microgrids"] = [
        _varied(templates[at % 2], random)
        | {"name": f"MG{at + 1}", "bus": bus, "station_link": link}
        for at, (bus, link) in enumerate(places)
    ]
    budgets = document["uncertainty"]["budgets"]
    document["uncertainty"]["budgets"] = [budget * microgrids / 8 for budget in budgets]
    document["name"] = f"radial{microgrids}"
    return load_case(document, overrides)


def _street_grid(microgrids: int, random: np.random.Generator) -> tuple[list[dict], list[dict]]:
    side = int(np.ceil(np.sqrt(microgrids))) + 1
    nodes = np.arange(side * side).reshape(side, side)
    across, down = (
        np.c_[nodes[:, :-1].ravel(), nodes[:, 1:].ravel()],
        np.c_[nodes[:-1].ravel(), nodes[1:].ravel()],
    )
    streets = np.vstack([across, down, across[:, ::-1], down[:, ::-1]]).tolist()
    links = [
        {
            "id": at,
            "from": tail,
            "to": head,
            "capacity": round(random.uniform(800, 2000)),
            "minutes": round(random.uniform(5, 12), 1),
        }
        for at, (tail, head) in enumerate(streets)
    ]
    ends = [random.choice(side * side, 2, replace=False).tolist() for _ in range(2 * microgrids)]
    return links, [
        {"from": a, "to": b, "vehicles": round(random.uniform(150, 375))} for a, b in ends
    ]


def _varied(site: dict, random: np.random.Generator) -> dict:
    sun, load, fuel = random.uniform(0.7, 1.3), random.uniform(0.7, 1.3), random.uniform(0.9, 1.1)
    return site | {
        "pv_mw": [round(sun * mw, 2) for mw in site["pv_mw"]],
        "load_mw": [round(load * mw, 2) for mw in site["load_mw"]],
        "generator": site["generator"] | {"b": round(fuel * site["generator"]["b"], 1)},
    }
