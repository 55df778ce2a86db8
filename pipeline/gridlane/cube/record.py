"""What is stored for one point."""

import math
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Record:
    """`values` holds the variables by name, and is empty if there is no schedule."""

    status: str
    reason: str
    values: dict[str, Any] = field(default_factory=dict)

    def replaces(self, stored: "Record") -> bool:
        """Whether this retry is at least as good as what is stored."""
        if stored.status == "optimal":
            return False
        new, old = (float(record.values.get("gap", math.nan)) for record in (self, stored))
        return self.status == "optimal" or math.isnan(old) or new <= old
