"""Array types shared by every subpackage."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def row_keys(table: Floats) -> np.ndarray:
    """A sortable value for each row, equal for equal rows. Far quicker than `unique(axis=0)`."""
    rows = np.ascontiguousarray(np.column_stack([np.zeros(len(table)), table + 0.0]))
    return rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
