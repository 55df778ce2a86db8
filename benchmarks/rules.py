"""ring12 DRO under intraday routing and under the published rules, on one core."""

from measuring import timed_solve

ROUTING = {"traffic.routing": "intraday"}
PUBLISHED = ROUTING | {"market.sale": "intraday", "solver.time_limit": 120}


def run() -> dict:
    return {
        "intraday_routing": timed_solve("ring12", ROUTING),
        "published_rules_to_2_percent": timed_solve("ring12", PUBLISHED | {"solver.gap": 0.02}),
        "published_rules_for_two_minutes": timed_solve("ring12", PUBLISHED),
    }
