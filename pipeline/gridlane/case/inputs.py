"""What a case carries beside its settings, so that it is whole on a machine without the files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from gridlane.arrays import Floats

KINDS = ("charging", "pv")
EVERY_SITE = ""  # in place of a site's name, which is never blank


@dataclass(frozen=True)
class Record:
    """What became of the days of one history."""

    key: str
    used: int
    dropped: int  # for a gap, a meter fault or want of a forecast
    unmatched: int  # sound, but without a partner in the case's other histories
    is_utc_by_default: bool


@dataclass(frozen=True)
class History:
    """Relative errors of past days, earliest first: ``errors[kind][site][day, clock hour]``."""

    digest: str
    dates: tuple[str, ...] = field(compare=False, repr=False)
    errors: Mapping[str, Mapping[str, Floats]] = field(compare=False, repr=False)
    records: tuple[Record, ...] = field(compare=False, repr=False)

    def count(self, clock_hours: Sequence[int]) -> int:
        """How many times the history covers a case with these hours."""
        return len(self.dates) // dates_spanned(clock_hours)


@dataclass(frozen=True)
class Inputs:
    history: History | None = None
    hashes: Mapping[str, str] = field(default_factory=dict, compare=False)
    folder: Path = field(default=Path(), compare=False)


def is_for_every_site(table: Mapping[str, Any]) -> bool:
    """Whether a table of history files is one history, or one under each site's name."""
    return not all(
        isinstance(entry, dict | None) and "file" not in (entry or ()) for entry in table.values()
    ) or not table.keys().isdisjoint(("actual", "forecast"))


def hours_from_midnight(clock_hours: Sequence[int]) -> list[int]:
    """Each step's clock hour, plus 24 for every midnight since the first step."""
    dates = accumulate((now < before for before, now in pairwise(clock_hours)), initial=0)
    return [24 * date + hour for date, hour in zip(dates, clock_hours, strict=True)]


def dates_spanned(clock_hours: Sequence[int]) -> int:
    return hours_from_midnight(clock_hours)[-1] // 24 + 1
