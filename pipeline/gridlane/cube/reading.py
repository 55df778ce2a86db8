"""Opening a cube, also while a sweep writes to it."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from zarr.storage import StorePath

from gridlane.cube.location import Location
from gridlane.cube.points import dimensions_from_attributes, point_at
from gridlane.exceptions import GridlaneError, InputError

if TYPE_CHECKING:
    import xarray as xr


class CubeExtendedError(GridlaneError):
    """The cube was laid out anew after it was opened."""


class Snapshot:
    """A cube's arrays as one reading of its root metadata describes them."""

    def __init__(self, location: Location, root: dict[str, Any]) -> None:
        self.location = location
        self.attributes: dict[str, Any] = root["attributes"]
        self.metadata: dict[str, dict[str, Any]] = root["consolidated_metadata"]["metadata"]
        self._store = location.store(read_only=True)

    def array(self, name: str) -> zarr.Array:
        return zarr.Array.from_dict(StorePath(self._store, name), self.metadata[name])

    def load(self, name: str) -> np.ndarray:
        try:
            values = np.asarray(self.array(name)[...])
        except (RuntimeError, ValueError) as error:
            self.check_current()
            raise InputError(
                f"{self.location.name}: the files of `{name}` are damaged ({error}); "
                "restore the cube from a copy, or sweep into a new one"
            ) from error
        return values.astype(object) if values.dtype.kind == "T" else values

    def check_current(self) -> None:
        """Call after reading: an extension removes the chunks that this snapshot names."""
        root = self.location.metadata()
        if root is None or root["attributes"].get("revision") != self.attributes["revision"]:
            raise CubeExtendedError(
                f"{self.location.name} was extended or replaced after it was opened; open it again"
            )


def find_snapshot(location: Location) -> Snapshot | None:
    """The cube at `location`, or None if there is none or it has no arrays yet."""
    root = location.metadata()
    if root is None or "revision" not in root["attributes"]:
        return None
    if not root.get("consolidated_metadata"):
        raise InputError(
            f"{location.name}: the cube's consolidated metadata is gone; "
            "restore it with zarr.consolidate_metadata"
        )
    return Snapshot(location, root)


def open_cube(path_or_url: str | os.PathLike[str]) -> "xr.Dataset":
    """Open the results of a sweep, finished or not.

    Parameters
    ----------
    path_or_url
        The cube's folder, or an fsspec URL such as ``s3://bucket/study.zarr``.

    Returns
    -------
    xarray.Dataset
        The points stored so far; the others read NaN and have the status "pending". Figures with
        one value a point are in memory, and larger arrays are read when used.
    """
    from gridlane.cube.dataset import as_dataset

    try:
        return as_dataset(_snapshot(path_or_url))
    except CubeExtendedError:
        return as_dataset(_snapshot(path_or_url))


def cube_status(path_or_url: str | os.PathLike[str]) -> dict[str, Any]:
    """Count a cube's points by outcome.

    Parameters
    ----------
    path_or_url
        The cube's folder or fsspec URL.

    Returns
    -------
    dict
        The counts `total`, `solved` (gap met), `time_limit`, `failed` and `pending`; and
        `problems`, the `point`, `status` and `reason` of each that failed or ran out of time.
    """
    try:
        return _status(_snapshot(path_or_url))
    except CubeExtendedError:
        return _status(_snapshot(path_or_url))


def _status(snapshot: Snapshot) -> dict[str, Any]:
    status, reason = snapshot.load("status").ravel(), snapshot.load("reason").ravel()
    snapshot.check_current()
    dimensions = dimensions_from_attributes(snapshot.attributes)
    return {
        "total": status.size,
        "solved": int((status == "optimal").sum()),
        **{word: int((status == word).sum()) for word in ("time_limit", "failed", "pending")},
        "problems": [
            {"point": point_at(dimensions, n), "status": status[n], "reason": reason[n]}
            for n in np.flatnonzero((status == "failed") | (status == "time_limit")).tolist()
        ],
    }


def _snapshot(path_or_url: str | os.PathLike[str]) -> Snapshot:
    location = Location(path_or_url)
    if snapshot := find_snapshot(location):
        return snapshot
    found = "not a gridlane cube" if location.files.exists(location.root) else "no such cube"
    raise InputError(f"{location.name}: {found}; name a folder that `gridlane sweep` wrote")
