"""The zarr cube that holds a sweep's results. Reading one loads no solver."""

from gridlane.cube.reading import cube_status, open_cube

__all__ = ["cube_status", "open_cube"]
