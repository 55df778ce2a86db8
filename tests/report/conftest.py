"""Real cubes of the radial case. Its sites have names that a careless writer would interpret."""

import numpy as np
import pytest

from gridlane import open_cube, run_sweep
from gridlane.sweep.clusters import local_client
from support import MODELS

NAMES = {"radial": "</script><i>case</i>", "A": "<b>A</b>", "B": "=1+1", "C": r"[red]$\x$ é"}
SWEEPS = {
    "grid.zarr": {
        "methods": ["dm", "ro", "dro", "saa"],
        "axes": {"gamma": [1, 4, 2], "confidence_sets": [1, 3], "pv_width": [0.1, 0.35]},
        "evaluation": {"days": 40},
    },
    "zipped.zarr": {
        "methods": ["dm", "dro"],
        "axes": {"traffic.behaviour": ["system-optimal", "selfish"]},
        "zip": {"widths": {"traffic_width": [0.1, 0.2, 0.3], "pv_width": [0.2, 0.3, 0.4]}},
        "evaluation": {"days": 0},
    },
}


@pytest.fixture(scope="session")
def site_names():
    return [NAMES[name] for name in "ABC"]


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cubes")
    text = (MODELS / "radial.toml").read_text(encoding="utf-8")
    for old, new in NAMES.items():
        text = text.replace(f'name = "{old}"', f"name = '{new}'")
    case = folder / "case.toml"
    case.write_text(text, encoding="utf-8")
    with local_client(1) as client:
        for name, sweep in SWEEPS.items():
            run_sweep(
                {"case": str(case), **sweep}, out=folder / name, client=client, progress=False
            )
    return folder


@pytest.fixture
def cube_path(swept):
    """The base case has gamma = 4, confidence_sets = 3 and pv_width = 0.35."""
    return swept / "grid.zarr"


@pytest.fixture
def cube(cube_path):
    return open_cube(cube_path).load()


@pytest.fixture
def zipped_path(swept):
    """Not evaluated, with a zipped group and an axis of text."""
    return swept / "zipped.zarr"


@pytest.fixture
def partial(cube):
    """DRO at the base setting stopped early, and gamma = 2 has DRO pending and RO failed."""
    stopped = {"method": "dro", "gamma": 4, "confidence_sets": 3, "pv_width": 0.35}
    cube["status"].loc[stopped] = "time_limit"
    cube["gap"].loc[stopped] = 0.05
    for method, status in (("dro", "pending"), ("ro", "failed")):
        unsolved = {"method": method, "gamma": 2}
        for variable in cube.data_vars.values():
            variable.loc[unsolved] = np.nan if variable.dtype.kind == "f" else ""
        cube["status"].loc[unsolved] = status
    cube["reason"].loc[{"method": "ro", "gamma": 2}] = "<u>the worker died</u>"
    return cube


@pytest.fixture(params=["one point", "no dm", "nothing solved", "not evaluated", "partial"])
def unusual(request, cube):
    match request.param:
        case "one point":
            return cube.sel({"method": "dro", "gamma": 4, "confidence_sets": 3, "pv_width": 0.35})
        case "no dm":
            return cube.sel({"method": ["ro", "dro"]})
        case "nothing solved":
            for variable in cube.data_vars.values():
                variable[...] = np.nan if variable.dtype.kind == "f" else ""
            cube["status"][...] = "pending"
            return cube
        case "not evaluated":
            return open_cube(request.getfixturevalue("zipped_path"))
    return request.getfixturevalue("partial")
