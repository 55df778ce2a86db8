import datetime as dt
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gridlane import InputError, load_case
from gridlane.uncertainty import calibration_errors, evaluation_errors

ERRORS = np.random.default_rng(0).uniform(-0.4, 0.4, (10, 24))
LONG_DAY = [0, 1, 2, *range(2, 24)]
STATION = {
    "traffic.links": [{"id": 1, "from": 1, "to": 2, "capacity": 1, "minutes": 1}],
    "microgrids.A.station_link": 1,
}


def _correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def test_gaussian_days_have_the_stated_moments():
    days = evaluation_errors(load_case(), 3000)
    assert (days.charging.std(), days.pv.std()) == pytest.approx((0.05, 0.075), rel=0.02)
    assert days.pv.mean() == pytest.approx(0, abs=0.002)
    assert _correlation(days.pv[:, :, 0], days.pv[:, :, 5]) == pytest.approx(0.6, abs=0.02)
    assert _correlation(days.pv[:, 1:], days.pv[:, :-1]) == pytest.approx(0.7, abs=0.02)
    assert _correlation(days.pv, days.charging) == pytest.approx(0, abs=0.02)


def test_days_depend_on_the_seed_but_on_no_width_budget_or_count():
    case = load_case()
    other = load_case(
        case, {"uncertainty.gamma": 3, "uncertainty.pv_width": 0.5, "market.price": 1}
    )
    reseeded = load_case(case, {"errors.seed": 1})
    assert case.errors_fingerprint == other.errors_fingerprint != reseeded.errors_fingerprint
    assert_array_equal(evaluation_errors(case, 20).pv[:7], evaluation_errors(other, 7).pv)
    assert not np.isin(evaluation_errors(case, 7).pv, evaluation_errors(reseeded, 7).pv).any()


def test_gaussian_evaluation_days_are_not_calibration_days():
    case = load_case()
    assert calibration_errors(case).pv.shape == (365, 24, 8)
    assert not np.isin(evaluation_errors(case, 50).pv, calibration_errors(case).pv).any()


@pytest.mark.parametrize("has_history", [False, True])
def test_errors_follow_the_clock(solar, history, has_history):
    solar["errors"] = {"pv": history(ERRORS)} if has_history else {}
    ordinary, long = load_case(solar), load_case(solar, {"clock_hours": LONG_DAY})
    assert_array_equal(
        evaluation_errors(long, 3).pv, evaluation_errors(ordinary, 3).pv[:, LONG_DAY]
    )


def test_a_two_day_case_takes_two_days_of_history(solar, history):
    case = load_case(solar, {"market.price": [1] * 48, "errors.pv": history(ERRORS)})
    days = evaluation_errors(case, 9)
    assert days.labels == ("2023-05-05", "2023-05-07", "2023-05-09")
    assert_allclose(days.pv[:, :, 0], ERRORS[4:].reshape(3, 48))


def test_history_is_split_by_time_and_travels_with_the_case(solar, history):
    files = history(ERRORS)
    case = load_case(solar, STATION | {"errors.pv": files})
    assert load_case(json.loads(json.dumps(case.document()))) == case
    Path(files["actual"]["file"]).unlink()
    case = load_case(pickle.loads(pickle.dumps(case)), {"errors.seed": 4})
    earlier, later = calibration_errors(case), evaluation_errors(case, 200)
    assert_allclose(earlier.pv[:, :, 0], ERRORS[:5])
    assert_allclose(later.pv[:, :, 1], ERRORS[5:])
    assert (earlier.labels[-1], later.labels[0]) == ("2023-05-05", "2023-05-06")
    gaussian = load_case(solar, STATION | {"errors.seed": 4})
    assert_array_equal(later.charging, evaluation_errors(gaussian, 5).charging)


def test_the_fingerprint_follows_the_content_of_history(solar, history):
    first, moved, changed = (
        load_case(solar, {"errors.pv": history(errors, name)}).errors_fingerprint
        for errors, name in ((ERRORS, "a"), (ERRORS, "b"), (ERRORS / 2, "a"))
    )
    assert first == moved != changed


def test_sites_with_their_own_history_share_dates(solar, history):
    by_site = {"B": history(-ERRORS, "b", dt.datetime(2023, 5, 3)), "A": history(ERRORS, "a")}
    days = calibration_errors(load_case(solar, {"errors.pv": by_site}))
    assert days.labels[0] == "2023-05-03"
    assert_allclose(days.pv, np.dstack([ERRORS[2:6], -ERRORS[:4]]))


@pytest.mark.parametrize(("year", "pv_rows"), [(2023, slice(2, 6)), (2015, slice(0, 4))])
def test_the_two_kinds_pair_by_date_or_else_in_order(solar, history, year, pv_rows):
    charging = history(ERRORS[:8] / 2, "cars", dt.datetime(year, 5, 3))
    case = load_case(solar, STATION | {"errors.pv": history(ERRORS), "errors.charging": charging})
    days = calibration_errors(case)
    assert_allclose(days.pv[:, :, 0], ERRORS[pv_rows])
    assert_allclose(days.charging[:, :, 0], ERRORS[:4] / 2)


def test_history_that_calibration_uses_up_cannot_evaluate(solar, history):
    case = load_case(solar, {"errors.pv": history(ERRORS), "errors.calibration_days": 10})
    with pytest.raises(InputError, match="leaves none"):
        evaluation_errors(case, 1)


def test_faulty_history_settings(solar, history):
    files, old = history(ERRORS), history(ERRORS, "old", dt.datetime(2001, 1, 1))
    for errors, message in (
        ({"pv": files, "calibration_days": 11}, "calibration_days = 11.*only 10"),
        ({"pv": files, "pv_deviation": 0.2}, "pv_deviation = 0.2.*no effect"),
        ({"charging": files}, "errors.charging.*no effect"),
        ({"pv": {"A": files}}, "no history for B"),
        ({"pv": {"A": files, "B": files, "C": files}}, "errors.pv.C"),
        ({"pv": {"A": files, "B": old}}, "share no usable day"),
        ({"pv": {"actual": files["actual"], "forcast": "x.csv"}}, "did you mean forecast"),
        ({"pv": {"forecast": files["forecast"]}}, "errors.pv.actual: missing"),
    ):
        with pytest.raises(InputError, match=message) as raised:
            load_case(solar | {"errors": errors})
        assert len(raised.value.faults) == 1


def test_more_days_than_memory_should_hold_are_refused(solar):
    solar["market"]["price"] = [50] * 744
    solar["microgrids"] = [solar["microgrids"][0] | {"name": f"S{at}"} for at in range(30)]
    with pytest.raises(InputError, match=r"10,000 evaluation days .* over the limit"):
        evaluation_errors(load_case(solar), 10_000)
