from functools import partial

import numpy as np
import pandas as pd
import pytest

from gridlane import assign
from gridlane.exceptions import InputError
from gridlane.traffic import find_equilibrium
from support import REAL_DATA, needs_real_data, run_cli
from support.road_cases import write_net, write_trips

ROADS = REAL_DATA / "roads"
BRAESS = [
    (1, 3, 1, 1e-8, 1e9, 1),
    (1, 4, 1, 50, 0.02, 1),
    (3, 2, 1, 50, 0.02, 1),
    (3, 4, 1, 10, 0.1, 1),
    (4, 2, 1, 1e-8, 1e9, 1),
]


@pytest.fixture
def braess(tmp_path):
    net = write_net(tmp_path / "net.tntp", BRAESS)
    return net, write_trips(tmp_path / "trips.tntp", [(1, 2, 6)])


def published(name):
    return assign(ROADS / f"{name}_net.tntp", ROADS / f"{name}_trips.tntp", gap=1e-10)


def test_braess_new_road_slows_everyone_from_83_to_92(braess):
    table = assign(*braess)
    assert table.flow.tolist() == pytest.approx([4, 2, 2, 2, 4])
    assert table.time[[0, 2]].sum() == pytest.approx(92)
    write_net(braess[0], BRAESS[:3] + BRAESS[4:])
    assert assign(*braess).time[[0, 2]].sum() == pytest.approx(83)


@needs_real_data
def test_the_published_braess_files_give_the_textbook_flows():
    assert published("Braess").flow.tolist() == pytest.approx([4, 2, 2, 2, 4])


@needs_real_data
def test_sioux_falls_matches_the_published_flows():
    table = published("SiouxFalls")
    best = np.loadtxt(ROADS / "SiouxFalls_flow.tntp", skiprows=1)
    assert table.attrs["gap"] <= 1e-10
    assert np.array_equal(table[["from", "to"]], best[:, :2])
    assert np.abs(table.flow - best[:, 2]).max() < 0.1
    assert table.time.to_numpy() == pytest.approx(best[:, 3], rel=1e-5)


@needs_real_data
def test_eastern_massachusetts_converges():
    table = published("EMA")
    assert len(table) == 258
    assert table.attrs["gap"] <= 1e-10


@pytest.mark.parametrize(("first_through", "shortcut"), [(1, 100), (4, 0)])
def test_zones_with_zero_time_connectors_are_not_passed(tmp_path, first_through, shortcut):
    connectors = [(*ends, 0, 0, 0, 0) for ends in [(1, 4), (5, 2), (4, 3), (3, 5)]]
    net = write_net(tmp_path / "net.tntp", [*connectors, (4, 5, 500, 8, 0.15, 4)], first_through)
    table = assign(net, write_trips(tmp_path / "trips.tntp", [(1, 2, 100), (3, 2, 7)]))
    assert table.flow.tolist() == [100, 107, shortcut, shortcut + 7, 100 - shortcut]


def test_trips_without_a_route_are_named(braess):
    write_trips(braess[1], [(2, 1, 5), (1, 9, 5)])
    with pytest.raises(InputError) as error:
        assign(*braess)
    assert "trips.tntp: node 9 is on no link" in error.value.faults[0]
    assert "no route from 2 to 1" in error.value.faults[1]


def test_the_command_writes_four_columns_and_replaces_its_own_result(braess, tmp_path):
    out = tmp_path / "new" / "flows.csv"
    for _ in range(2):
        assert run_cli("assign", *braess, "--gap", "1e-9", "--out", out).exit_code == 0
    table = pd.read_csv(out)
    assert list(table) == ["from", "to", "flow", "time"]
    assert table.iloc[3].tolist() == pytest.approx([3, 4, 2, 12])


def test_tables_with_names_work_and_names_stay_text(tmp_path):
    net, trips, out = (tmp_path / name for name in ("net.csv", "trips.csv", "flows.csv"))
    net.write_text("from,to,capacity,hours\n=1+1,Köln,100,2\n", encoding="utf-8")
    trips.write_text("from,to,vehicles\n=1+1,Köln,100\n", encoding="utf-8")
    assert run_cli("assign", net, trips, "--out", out).exit_code == 0
    assert pd.read_csv(out).iloc[0].tolist() == ["'=1+1", "Köln", 100, pytest.approx(2.3)]


@pytest.mark.parametrize("name", ["trips.csv", "alias.csv", "notes.csv", "net.tntp"])
def test_the_command_replaces_no_input_and_no_other_file(braess, tmp_path, name):
    trips = tmp_path / "trips.csv"
    trips.write_text("from,to,flow,time\n1,2,6,0\n")  # headed just like a result
    (tmp_path / "alias.csv").symlink_to(trips)
    (tmp_path / "notes.csv").write_text("a,b\n1,2\n")
    before = (tmp_path / name).read_bytes()
    result = run_cli("assign", braess[0], trips, "--out", tmp_path / name)
    assert result.exit_code == 2
    assert "--out" in result.stderr
    assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize("gap", ["0", "-1", "nan", "2"])
def test_a_senseless_gap_is_bad_input(braess, tmp_path, gap):
    result = run_cli("assign", *braess, "--gap", gap, "--out", tmp_path / "flows.csv")
    assert result.exit_code == 2
    assert "between 0 and 1" in result.stderr


def test_swapped_files_are_both_named(braess, tmp_path):
    result = run_cli("assign", *braess[::-1], "--out", tmp_path / "flows.csv")
    assert result.exit_code == 2
    assert "trips.tntp: this is a trips file" in result.stderr
    assert "net.tntp: this is a net file" in result.stderr
    assert not (tmp_path / "flows.csv").exists()


def test_a_missed_gap_keeps_the_flows_and_exits_with_1(braess, tmp_path, monkeypatch):
    one_round = partial(find_equilibrium, most_rounds=1)
    monkeypatch.setattr("gridlane.traffic.assignment.find_equilibrium", one_round)
    result = run_cli("assign", *braess, "--out", tmp_path / "flows.csv")
    assert result.exit_code == 1
    assert "was not reached" in result.stderr
    assert pd.read_csv(tmp_path / "flows.csv").flow[:2].sum() == pytest.approx(6)
