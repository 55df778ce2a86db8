import datetime as dt
import hashlib
import pickle
import shutil
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridlane import load_case, solve

CASE = f"""
date = 2024-03-30
[market]
price = "data/prices.csv"
[traffic]
links = {{ file = "data/links.csv", time_unit = "hours" }}
trips = {{ file = 'data\\trips.csv', scale = 0.5 }}
nodes = "data/nodes.csv"
[[microgrids]]
name = "A"
bus = 1
station_link = 1
exchange_mw = 5
load_mw = {list(range(24))}
"""


def _prices():
    """Three days around each clock change, priced at 100 × the day of the month + the hour."""
    zone, rows = ZoneInfo("Europe/Berlin"), ["time,price"]
    for month, day, hours in ((3, 30, 71), (10, 26, 73)):
        start = dt.datetime(2024, month, day, tzinfo=zone).astimezone(dt.UTC)
        times = ((start + dt.timedelta(hours=hour)).astimezone(zone) for hour in range(hours))
        rows += [f"{time.isoformat()},{100 * time.day + time.hour}" for time in times]
    return "\n".join(rows)


@pytest.fixture
def path(tmp_path):
    data = tmp_path / "study" / "data"
    data.mkdir(parents=True)
    (data / "prices.csv").write_text(_prices())
    (data / "links.csv").write_text("from,to,capacity,time\n1,2,100,0.25\n2,1,100,0.5\n")
    (data / "trips.csv").write_text("from,to,vehicles\n1,2,80\n")
    (data / "nodes.csv").write_text("id,x,y\n1,0,0\n2,3,4\n")
    (data.parent / "city.toml").write_text(CASE)
    return data.parent / "city.toml"


def test_files_are_found_beside_the_case(path):
    case = load_case(path)
    assert case.name == "city"
    assert case.market.price == tuple(range(3000, 3024))
    assert [link.minutes for link in case.traffic.links] == [15, 30]
    assert case.traffic.trips[0].vehicles == 40
    assert case.document()["traffic"]["nodes"][1] == {"id": 2, "x": 3, "y": 4}


def test_a_case_outlives_its_files_and_hashes_survive_a_move(path, tmp_path):
    case = load_case(path)
    digest = hashlib.sha256((path.parent / "data/prices.csv").read_bytes()).hexdigest()
    assert case.input_hashes["data/prices.csv"] == digest
    shutil.move(path.parent, tmp_path / "moved")
    assert load_case(tmp_path / "moved/city.toml").input_hashes == case.input_hashes
    assert load_case(case.document()) == case
    sent = load_case(pickle.loads(pickle.dumps(case)), {"uncertainty.gamma": 1})
    assert sent.input_hashes == case.input_hashes


def test_a_changed_data_file_is_read_again(path):
    before = load_case(path)
    (path.parent / "data/trips.csv").write_text("from,to,vehicles\n1,2,60\n")
    after = load_case(path)
    assert after.traffic.trips[0].vehicles == 30
    assert after.input_hashes != before.input_hashes


@pytest.mark.parametrize(
    ("date", "clock"),
    [("2024-03-31", (0, 1, *range(3, 24))), (dt.date(2024, 10, 27), (0, 1, 2, *range(2, 24)))],
)
def test_profiles_follow_the_clock_when_it_changes(path, date, clock):
    other_day = {"file": "data/prices.csv", "date": "2024-04-01"}
    case = load_case(path, {"date": date, "microgrids.A.pv_mw": other_day})
    assert case.clock_hours == case.sites[0].load_mw == clock
    assert case.sites[0].pv_mw == tuple(100 + hour for hour in clock)
    assert load_case(case.document()) == case


@pytest.mark.parametrize(("date", "base"), [("2024-03-31", 3100), ("2024-10-27", 2700)])
def test_a_series_from_a_clock_change_day_fits_an_ordinary_one(path, date, base):
    case = load_case(path, {"microgrids.A.pv_mw": {"file": "data/prices.csv", "date": date}})
    assert case.sites[0].pv_mw == tuple(range(base, base + 24))


def test_an_override_reaches_into_a_bare_path(path):
    case = load_case(
        path, {"market.price.date": "2024-04-01", "market.price.scale": 2, "date": None}
    )
    assert case.market.price[1] == 202


def test_a_date_that_no_file_uses_is_refused(path, faults_of):
    (fault,) = faults_of(path, {"market.price.date": "2024-04-01", "date": "2024-03-31"})
    assert "date = 2024-03-31 (overridden): has no effect beside market.price.date" in fault
    assert "remove that from the case, or use it as the axis" in fault


def test_a_path_in_an_override_starts_from_the_working_folder(path, tmp_path, monkeypatch):
    (tmp_path / "mine.csv").write_text("from,to,vehicles\n1,2,8\n")
    monkeypatch.chdir(tmp_path)
    assert load_case(path, {"traffic.trips.file": "mine.csv"}).traffic.trips[0].vehicles == 4


def test_the_faults_of_several_files_come_together(path, faults_of):
    (path.parent / "data/nodes.csv").unlink()
    trips, nodes, price = faults_of(path, {"date": "2020-01-01", "traffic.trips.scal": 1})
    assert "did you mean scale?" in trips
    assert "traffic.nodes" in nodes and "no such file" in nodes
    assert "market.price" in price and "2020-01-01" in price


@pytest.mark.parametrize(("date", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("method", ["dm", "dro"])
def test_a_clock_change_day_solves(path, date, hours, method):
    settings = {"date": date, "market.lost_load": 9000, "microgrids.A.exchange_mw": 30}
    case = load_case(path, settings | {"uncertainty.traffic_width": 0})
    solution = solve(case, method, workers=1)
    assert solution.status == "optimal"
    # The load equals the clock hour, and 40 vehicles an hour take 0.015 MWh each.
    needed = np.array(case.clock_hours) + 0.6
    assert len(needed) == hours
    assert solution.position_mw[:, 0] == pytest.approx(needed)
    assert solution.power_cost == pytest.approx(needed @ case.market.price)
