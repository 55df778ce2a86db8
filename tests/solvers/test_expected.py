"""The reference objectives, by every algorithm that applies."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridlane import load_case
from gridlane.solvers import solve_case
from support import DATA, MODELS
from support.audit import audit_schedule

ENTRIES = json.loads((DATA / "expected.json").read_text())["entries"]
PLAIN = [e for e in ENTRIES if e["case"] != "ring12.toml" and e["method"] != "dm" and not e["set"]]


def label(entry):
    settings = ",".join(f"{key}={value}" for key, value in entry["set"].items())
    return f"{entry['case']}-{entry['method']}-{settings}"


def check(entry, algorithm, map_hours=map):
    case = load_case(MODELS / entry["case"], entry["set"] | {"solver.algorithm": algorithm})
    solution = solve_case(case, entry["method"], map_hours=map_hours)
    assert solution.status == "optimal"
    assert 0 <= solution.gap <= 1e-4
    assert solution.objective == pytest.approx(entry["objective"], abs=3, rel=5e-4)
    audit_schedule(case, solution)


@pytest.mark.parametrize("entry", ENTRIES, ids=label)
def test_reference_objective(entry):
    check(entry, "auto")


@pytest.mark.parametrize("entry", PLAIN, ids=label)
def test_milp_agrees(entry):
    check(entry, "milp")


@pytest.mark.parametrize("entry", PLAIN, ids=label)
def test_the_papers_algorithm_agrees(entry):
    with ThreadPoolExecutor(2) as threads:
        check(entry, "paper", threads.map)


@pytest.mark.parametrize(
    "entry",
    [entry for entry in ENTRIES if entry["method"] == "dro" and "market.sale" not in entry["set"]],
    ids=label,
)
def test_a_master_for_each_hour_agrees(entry):
    check(entry, "hourly")
