import numpy as np
import pytest
from scipy import stats

from gridlane import InputError, open_cube, query

BASE = {"gamma": 4, "confidence_sets": 3, "pv_width": 0.35}


def test_each_row_holds_the_figures_of_its_coordinates(cube, cube_path):
    table = query(cube_path)
    assert len(table) == cube["status"].size
    for row in table.to_dict("records"):
        point = cube.sel({name: row[name] for name in ("method", *BASE)})
        assert row["objective"] == point["objective"]
        assert row["realised_cvar95"] == point["realised_cvar95"]


@pytest.mark.parametrize(
    "select",
    [
        {"method": "dro", "gamma": [1, 4]},
        {"method": "DRO", "uncertainty.gamma": "1, 4.0"},
        {"method": ["dro"], "gamma": np.array([1.0, 4.0])},
    ],
)
def test_coordinates_may_be_given_as_people_write_them(cube, select):
    table = query(cube, select)
    assert (len(table), set(table["method"]), set(table["gamma"])) == (8, {"dro"}, {1, 4})


def test_a_long_coordinate_is_found_as_it_is_printed(cube):
    cube = cube.assign_coords(pv_width=[0.1234567891, 0.35])
    assert set(query(cube, {"pv_width": "0.123457"})["pv_width"]) == {0.1234567891}


def test_every_missing_coordinate_lists_those_that_exist(cube):
    with pytest.raises(InputError) as caught:
        query(cube, {"gamma": 3, "method": "best", "gama": 4})
    assert caught.value.faults == (
        "the cube has no gamma = 3; it has 1, 4, 2",
        "the cube has no method = best; it has dm, ro, dro, saa",
        "the cube has no axis 'gama'; it has method, gamma, confidence_sets, pv_width",
    )


def test_zipped_axes_select_their_row(zipped_path):
    assert set(query(zipped_path, {"traffic_width": 0.2})["pv_width"]) == {0.3}
    with pytest.raises(InputError, match=r"has \(0.1, 0.2\), \(0.2, 0.3\), \(0.3, 0.4\)"):
        query(zipped_path, {"traffic_width": 0.2, "pv_width": 0.4})


def test_filter_sort_and_limit(cube):
    costs = cube["objective"].sel({"method": ["ro", "dro", "saa"]}).to_numpy().ravel()
    limit = float(np.median(costs))
    table = query(
        cube, where=[f"objective<={limit!r}", "method != 'dm'"], sort="-objective", limit=5
    )
    assert table["objective"].tolist() == sorted(costs[costs <= limit], reverse=True)[:5]


def test_an_empty_answer_says_so(cube):
    table = query(cube, where="gap < -1")
    assert (len(table), table.attrs["notes"]) == (0, ["No point meets the conditions."])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"where": "__import__('os').getcwd()"}, "write a column"),
        ({"where": "gap < 1 and gamma > 2"}, "each condition on its own"),
        ({"where": "gap < nan"}, "not one"),
        ({"where": "gamma == 3"}, "there are 1, 4, 2"),
        ({"where": "status == solved"}, "optimal, time_limit, failed, pending"),
        ({"columns": ["cost"]}, "no column 'cost'.*realised_mean"),
        ({"columns": "position_mw"}, "varies by hour and microgrid"),
        ({"group_by": "method", "columns": "gamma"}, "gamma is not a figure"),
        ({"sort": "cost"}, "no column 'cost'"),
        ({"group_by": "method", "sort": "gamma"}, "cannot sort the groups"),
        ({"group_by": "method", "aggregate": "sum"}, "mean, median"),
        ({"limit": -1}, "0 or more"),
    ],
)
def test_bad_queries_say_what_would_work(cube, arguments, message):
    with pytest.raises(InputError, match=message):
        query(cube, **arguments)


def test_groups_leave_out_and_count_what_is_not_certified(partial):
    table = query(partial, group_by="method", sort="-left_out").set_index("method")
    assert table["left_out"].to_dict() == {"dro": 5, "ro": 4, "dm": 0, "saa": 0}
    dro = partial.sel({"method": "dro"})
    certified = dro["objective"].to_numpy()[dro["status"].to_numpy() == "optimal"]
    assert table.at["dro", "points"] == len(certified) == 7
    assert table.at["dro", "objective"] == pytest.approx(certified.mean())
    assert table.attrs["notes"] == [
        "Of 48 points: 1 stopped by the time limit, 4 failed, 4 pending."
    ]


def test_status_is_shown_whatever_the_columns(partial):
    table = query(partial, {"method": "dro"}, columns="gap", sort="gap")
    assert table["status"].tolist() == 7 * ["optimal"] + ["time_limit"] + 4 * ["pending"]


def test_the_premium_is_paired_by_day(cube):
    cube["realised_cost"][..., -5:] = np.nan  # as in a point with fewer days than the cube
    (row,) = query(cube, BASE | {"method": "ro"}, columns="all").to_dict("records")
    ro, dm = (cube.sel(BASE | {"method": method}) for method in ("ro", "dm"))
    low, high = stats.ttest_rel(
        ro["realised_cost"][:-5], dm["realised_cost"][:-5]
    ).confidence_interval()
    assert row["realised_premium"] == pytest.approx((low + high) / 2)
    assert row["realised_premium_ci95"] == pytest.approx((high - low) / 2)
    assert row["premium"] == ro["objective"] - dm["objective"]
    assert row["premium_share"] == pytest.approx(float(ro["objective"] / dm["objective"]) - 1)


def test_nothing_is_measured_against_an_uncertified_point(cube):
    cube["status"].loc[{"method": "dm", "gamma": 4}] = "time_limit"
    table = query(cube, {"method": "ro"})
    for column in ("premium", "realised_premium"):
        assert table[column].isna().tolist() == (table["gamma"] == 4).tolist()
    (group,) = query(cube, {"method": "ro"}, group_by="method").to_dict("records")
    assert np.isnan(group["premium"])


def test_price_of_anarchy(zipped_path):
    cube = open_cube(zipped_path)
    total = cube["power_cost"] + cube["travel_cost"]
    selfish, planned = (total.sel({"traffic.behaviour": b}) for b in ("selfish", "system-optimal"))
    table = query(cube, {"traffic.behaviour": "selfish"})
    np.testing.assert_allclose(table["price_of_anarchy"], (selfish / planned).to_numpy().ravel())
    assert (table["price_of_anarchy"][table["method"] == "dm"] > 1).all()


def test_unusual_cubes_have_a_row_per_point(unusual):
    table = query(unusual, columns="all")
    assert table["status"].tolist() == unusual["status"].to_numpy().ravel().tolist()
    groups = query(unusual, group_by="method")
    assert groups["points"].sum() == (table["status"] == "optimal").sum()
