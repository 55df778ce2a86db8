"""When a solve may stop."""

import math
import time
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Target:
    gap: float
    deadline: float = math.inf  # seconds since the epoch, so that it means the same on a worker
    scale: float | None = None  # what the gap is a share of; by default the cost itself

    def tolerance(self, cost: float) -> float:
        return self.gap * (self.scale or max(abs(cost), 1))

    def is_met(self, cost: float, bound: float) -> bool:
        return cost - bound <= self.tolerance(cost) < math.inf

    def tightened(self, share: float) -> "Target":
        return replace(self, gap=self.gap * share)

    def within(self, amount: float) -> "Target":
        """A gap of this much money, whatever the cost."""
        return replace(self, scale=amount / self.gap)

    def hurried(self, share: float) -> "Target":
        """The same gap in a share of the time that is left."""
        return replace(self, deadline=time.time() + share * self.seconds_left)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    @property
    def expired(self) -> bool:
        return self.seconds_left <= 0
