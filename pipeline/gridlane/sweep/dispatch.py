"""Feeding a cluster with batches of solves, and retrying those that it loses."""

import queue
import time
from collections import Counter, defaultdict, deque
from collections.abc import Generator
from typing import TYPE_CHECKING

from gridlane.cube.record import Record
from gridlane.exceptions import GridlaneError
from gridlane.solvers import has_heavy_hours
from gridlane.sweep.lanes import Lanes
from gridlane.sweep.plan import Work
from gridlane.sweep.remote import ClusterError, UnfitWorkerError, fetch, submit
from gridlane.sweep.tasks import Outcome, run_batch

if TYPE_CHECKING:
    from distributed import Client, Future

_BATCH_SECONDS = 2.0  # long enough to hide Dask's cost, short enough that a kill loses little
_BATCH_SOLVES = 64
_POLL_SECONDS = 0.5
_FETCH_SECONDS = 60.0
# A dying worker takes innocent solves with it. One that is lost this often runs with nothing else
# on the cluster, and fails only if it is lost even then.
_LOSSES_IN_COMPANY = 2


class Dispatcher:
    """Runs `work`, each worker a stretch of it in order.

    Only a few batches are with the scheduler at a time, so its load does not grow with the sweep.
    """

    def __init__(self, client: "Client", work: list[Work]) -> None:
        self._client = client
        self._waiting = Lanes(work)
        self._suspects: deque[Work] = deque()
        self._running: dict[Future, list[Work]] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._losses: Counter[Work] = Counter()
        self._recent_seconds: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=16))
        self._counted_at = -_POLL_SECONDS
        self._workers: dict[str, int] = {}  # the threads at each address
        # Dask gives the next batch to the worker that has just made room. Naming that worker
        # would be surer, but a task that names a dead one is not moved to one that joins later.
        self._just_freed: str | None = None

    @property
    def threads(self) -> int:
        return sum(self._workers.values())

    def run(self) -> Generator[list[tuple[Work, Outcome]]]:
        """Each step gives what has finished since the last, which may be nothing."""
        try:
            while self._waiting or self._suspects or self._running:
                self._count_threads()
                self._top_up()
                try:
                    future = self._finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    yield []
                else:
                    yield self._collect(future)
        finally:
            for future in self._running:
                future.release()

    def _count_threads(self) -> None:
        if time.monotonic() - self._counted_at < _POLL_SECONDS:
            return
        self._check_connected()
        try:
            self._workers = self._client.nthreads()
        except OSError as error:
            raise _disconnected() from error
        self._counted_at = time.monotonic()

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise _disconnected()

    def _top_up(self) -> None:
        # With no worker yet one task is sent all the same, since it makes an adaptive cluster grow.
        threads = max(self.threads, 1)
        while self._waiting and len(self._running) < 2 * threads:
            lane, waiting = self._waiting.of(self._just_freed, self._workers), len(self._waiting)
            first, spare_threads = lane[0].job, waiting + len(self._running) < threads
            fan_out = threads > 1 and (
                spare_threads or has_heavy_hours(first.cases[0], first.method)
            )
            # A second batch waits at each thread to keep it busy. The last few do not, so that
            # they go to whichever thread is free first; nor does a solve that fans out, since it
            # takes no thread of the pool.
            queued = not fan_out and waiting > threads
            if not queued and len(self._running) >= threads:
                return
            self._start(self._next_batch(lane, threads), fan_out)
            self._just_freed = None
        if self._suspects and not self._running:
            self._start([self._suspects.popleft()], fan_out=threads > 1)

    def _next_batch(self, lane: deque[Work], threads: int) -> list[Work]:
        """Neighbours under one method. Batches shrink near the end, so all threads end together."""
        batch = [lane.popleft()]
        method = batch[0].job.method
        if self._losses[batch[0]] or not (seconds := self._recent_seconds[method]):
            return batch
        size = min(
            _BATCH_SECONDS * len(seconds) / sum(seconds),
            len(self._waiting) / (4 * threads),
            _BATCH_SOLVES,
        )
        while len(batch) + 1 <= size and lane and lane[0].job.method == method:
            if self._losses[lane[0]]:
                break
            batch.append(lane.popleft())
        return batch

    def _start(self, batch: list[Work], fan_out: bool) -> None:
        jobs = [work.job for work in batch]
        future = submit(self._client, "gridlane-points", run_batch, jobs, fan_out)
        self._running[future] = batch
        future.add_done_callback(self._finished.put)

    def _collect(self, future: "Future") -> list[tuple[Work, Outcome]]:
        batch = self._running[future]
        try:
            outcomes = fetch(future, _FETCH_SECONDS)
        except TimeoutError:  # the result died with its worker, and Dask is making it again
            future.add_done_callback(self._finished.put)
            return []
        except UnfitWorkerError:
            raise
        except (ClusterError, OSError) as error:
            self._check_connected()
            finished = self._lost(batch, error)
        else:
            finished, self._just_freed = list(zip(batch, outcomes, strict=True)), outcomes[0].worker
            self._recent_seconds[batch[0].job.method].extend(o.seconds for o in outcomes)
        del self._running[future]
        future.release()
        return finished

    def _lost(self, batch: list[Work], error: Exception) -> list[tuple[Work, Outcome]]:
        failed = []
        for work in batch:
            self._losses[work] += 1
            if self._losses[work] < _LOSSES_IN_COMPANY:
                self._waiting.put_back(work)
            elif self._losses[work] == _LOSSES_IN_COMPANY:
                self._suspects.append(work)
            else:
                reason = f"{error}, on each of {self._losses[work]} tries; it may lack memory"
                failed.append((work, Outcome((Record("failed", reason),) * len(work.points), 0.0)))
        return failed


def _disconnected() -> GridlaneError:
    return GridlaneError(
        "the connection to the Dask scheduler is lost; the finished points are stored, and the "
        "same command solves the rest"
    )
