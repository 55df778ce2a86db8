"""Waiting work, shared out so that each worker goes on where its last solve ended."""

from collections import deque
from collections.abc import Collection, Iterable
from typing import Generic, TypeVar

T = TypeVar("T")


class Lanes(Generic[T]):
    """A worker's warm starts stay with it, so it keeps to one stretch of the order."""

    def __init__(self, items: Iterable[T]) -> None:
        self._lanes: dict[str | None, deque[T]] = {None: deque(items)}

    def __len__(self) -> int:
        return sum(map(len, self._lanes.values()))

    def put_back(self, item: T) -> None:
        self._lanes.setdefault(None, deque()).append(item)

    def of(self, worker: str | None, present: Collection[str]) -> deque[T]:
        """The worker's lane, to take from at the left. It is empty only if all are.

        A worker that has run out takes a lane with no owner, or the far half of the longest.
        """
        if not self._lanes.get(worker):
            self._lanes = {owner: lane for owner, lane in self._lanes.items() if lane}
            if unowned := [owner for owner in self._lanes if owner not in present]:
                self._lanes[worker] = self._lanes.pop(unowned[0])
            else:
                longest = max(self._lanes.values(), key=len, default=deque())
                half = [longest.pop() for _ in range((len(longest) + 1) // 2)]
                self._lanes[worker] = deque(reversed(half))
        return self._lanes[worker]
