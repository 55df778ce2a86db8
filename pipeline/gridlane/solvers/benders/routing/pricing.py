"""The pricing step of column generation: when to solve it, and how exactly."""

import math

from gridlane.solvers.benders.master import Master, Trial
from gridlane.solvers.benders.routing.columns import Response

_ROUNDS_BETWEEN_PRICINGS = 6


class RoutePricing:
    """`room` is the incumbent's cost less the master's value, which further cuts could close."""

    def __init__(self, master: Master, deadline: float) -> None:
        self._master = master
        self._deadline = deadline if master.model.roads.network.is_large else math.inf
        self._waited = 0
        self.saving = math.inf  # the most that other routes could save on the last priced trial

    def is_due(self, room: float, tolerance: float) -> bool:
        self._waited += 1
        return room <= max(tolerance, 3 * self.saving) or self._waited >= _ROUNDS_BETWEEN_PRICINGS

    def price(self, trial: Trial, room: float, tolerance: float) -> int:
        """Return how many columns joined the pools. Rough answers do while the gap is wide."""
        self._waited = 0
        last = self.saving if self.saving < math.inf else 0
        accuracy = 0.1 * max(tolerance, room, last)
        joined = self._respond(trial, accuracy)
        if not joined and accuracy > 0.1 * max(tolerance, room):
            joined = self._respond(trial, 0.1 * max(tolerance, room))
        return joined

    def _respond(self, trial: Trial, accuracy: float) -> int:
        master, roads = self._master, self._master.model.roads
        duals, accuracy = trial.row_duals[master.road_rows], accuracy / master.model.hours

        def respond(hour: int) -> Response:
            pool, prices = master.pools[hour], duals[hour, :-1]
            return pool.respond(roads, hour, prices, accuracy / 4, self._deadline)

        hours = range(len(master.pools))
        responses = roads.network.map(respond, hours, "finding the drivers' response to prices")
        self.saving, joined = 0.0, 0
        for pool, (*_, paid), response in zip(master.pools, duals, responses, strict=True):
            (prices, bound), column = response
            self.saving += max(0.0, paid - bound)
            known = any(column is other for other in pool.route_columns)
            if not known and paid - column.cost - prices @ column.load_mw > accuracy / 2:
                pool.route_columns.append(column)
                joined += 1
        return joined
