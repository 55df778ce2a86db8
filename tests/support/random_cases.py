"""Seeded small cases in which every optional part is sometimes missing."""

import numpy as np

from gridlane import load_case

LINKS = [(1, 2), (1, 3), (2, 4), (3, 4), (2, 3), (4, 5), (3, 2), (5, 4)]


def random_case(seed, overrides=None, *, meshed=False, hours=3):
    random = np.random.default_rng(seed)

    def between(low, high, size=None):
        return np.round(random.uniform(low, high, size), 2).tolist()

    def maybe(share=0.7):
        return random.random() < share

    buses = int(random.integers(3, 7))
    pairs = [(int(random.integers(bus)), bus) for bus in range(1, buses)]
    if meshed:
        pairs.append(next((a, b) for b in range(buses) for a in range(b) if (a, b) not in pairs))
    lines = [
        {"from": a, "to": b, "reactance": between(0.1, 1)}
        | ({"limit_mw": between(0.2, 2.5)} if maybe(0.85) else {})
        for a, b in pairs
    ]
    sites = []
    for at in range(int(random.integers(2, 4))):
        exchange = between(1, 8) if maybe(0.9) else 0
        site = {"name": f"S{at}", "bus": int(random.integers(buses)), "exchange_mw": exchange}
        if at == 0 or maybe():
            site["station_link"] = 5 if at == 0 else int(random.integers(len(LINKS)))
        if maybe():
            site["pv_mw"] = [mw if maybe() else 0 for mw in between(0, 8, hours)]
        if maybe():
            curve = {"a": between(0, 1) if maybe() else 0, "b": between(40, 150), "c": 5}
            site["generator"] = {"min_mw": between(0, 1), "max_mw": between(2, 7)} | curve
        if maybe():
            wear = {"efficiency": between(0.8, 1), "cost": between(0, 8)}
            site["storage"] = {"power_mw": between(0.5, 2), "max_mwh": between(1, 5)} | wear
        if maybe(0.85):
            site["load_mw"] = between(0.5, 4, hours)
            if maybe():
                site["flexible_load"] = {"share": between(0, 0.4), "cost": between(1, 15)}
        sites.append(site)
    budgets = np.cumsum(random.choice([0.5, 0.7, 1, 1, 2], 3)).round(1).tolist()
    document = {
        "market": {
            "price": [price if maybe(0.93) else 0 for price in between(-80, 250, hours)],
            "shortfall_premium": between(0.1, 0.8),
            "surplus_discount": between(0.1, 0.8),
            "lost_load": 1000 if maybe() else 300,
        },
        "uncertainty": {
            "traffic_width": between(0.05, 0.3),
            "pv_width": between(0.1, 0.5),
            "budgets": budgets,
            "probabilities": [between(0.1, 0.5), between(0.5, 0.95), 1],
            "mean_tolerance": 0 if maybe() else between(0, 0.3),
        },
        "traffic": {
            "charge_mwh": 0.015,
            "charging_share": 1 if maybe() else 0.6,
            "count_free_flow": maybe(0.4),
            "profile": between(0.5, 1.3, hours),
            "trips": [
                {"from": 1, "to": 5, "vehicles": between(100, 400)},
                {"from": 2, "to": 4, "vehicles": between(20, 150)},
            ],
            "links": [
                {
                    "id": at,
                    "from": a,
                    "to": b,
                    "capacity": between(200, 600),
                    "minutes": between(4, 10),
                }
                for at, (a, b) in enumerate(LINKS)
            ],
        },
        "feeder": {"lines": lines},
        "microgrids": sites,
    }
    return load_case(document, overrides)
