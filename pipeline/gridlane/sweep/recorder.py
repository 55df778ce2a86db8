"""Writing finished points in groups, while the driver goes on feeding the workers."""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from gridlane.cube.layout import PENDING
from gridlane.cube.record import Record
from gridlane.cube.writer import CubeWriter

# A write costs much the same for one point as for many, so writes are spaced to take this share
# of one core. The longest pause bounds what a kill can lose.
_WRITING_SHARE = 0.03
_LONGEST_PAUSE_SECONDS = 10.0
_BUFFER_BYTES = 100_000_000


class Recorder:
    """Leaving the `with` block, by Ctrl-C too, writes what is left.

    Writes run on a thread of their own, which Ctrl-C cannot cut short.
    """

    def __init__(self, writer: CubeWriter, point_bytes: int) -> None:
        self._writer = writer
        self._capacity = math.ceil(_BUFFER_BYTES / point_bytes)
        self._buffer: dict[int, Record] = {}
        self._distinct = 0  # points that share a solve share its memory
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._due = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.flush()
            self._wait()
        finally:
            self._thread.shutdown()

    def add(self, points: list[int], record: Record) -> None:
        self._buffer |= dict.fromkeys(points, record)
        self._distinct += 1
        if self._distinct >= self._capacity:
            self.flush()

    def flush_if_due(self) -> None:
        if self._writing is None or self._writing.done():
            self._wait()
            if time.monotonic() >= self._due:
                self.flush()

    def flush(self) -> None:
        self._wait()
        if self._buffer:
            self._writing = self._thread.submit(self._write, self._buffer)
            self._buffer, self._distinct = {}, 0

    def _wait(self) -> None:
        """Raises the error of a failed write, and goes on raising it."""
        if self._writing:
            self._writing.result()

    def _write(self, records: dict[int, Record]) -> None:
        started, writer = time.monotonic(), self._writer
        kept = {
            number: record
            for number, record in records.items()
            if writer.status[number] == PENDING or record.replaces(writer.read(number, ["gap"]))
        }
        writer.write(kept)
        pause = (time.monotonic() - started) / _WRITING_SHARE
        self._due = time.monotonic() + min(pause, _LONGEST_PAUSE_SECONDS)
