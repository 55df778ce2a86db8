import copy
import json
import pickle

import numpy as np
import pytest

from gridlane import InputError, load_case
from gridlane.case import parse_settings, read_toml
from support import MODELS


@pytest.mark.parametrize("name", ["ring12", "radial", "meshed", "negative", "cycling"])
def test_document_and_pickle_give_the_same_case(name):
    case = load_case(MODELS / f"{name}.toml")
    assert load_case(json.loads(json.dumps(case.document()))) == case
    assert pickle.loads(pickle.dumps(case)) == case


def test_one_microgrid_and_a_price_are_a_case():
    case = load_case(
        {"market": {"price": 5}, "microgrids": [{"name": "A", "bus": 1, "exchange_mw": 1}]}
    )
    assert case.market.price == (5,) * 24
    assert case.clock_hours == tuple(range(24))
    assert (case.traffic.links, case.traffic.profile, case.buses) == ((), (1,) * 24, (1,))


def test_the_whole_box_counts_a_feeder_site_with_pv(small):
    sites = [{"name": name, "bus": 1, "exchange_mw": 0, "load_mw": 1} for name in "CD"]
    small["feeder"]["sites"] = sites
    assert load_case(small).outermost_budget == 4
    assert load_case(small, {"feeder.sites.D.pv_mw": 1}).outermost_budget == 6


def test_a_single_price_takes_its_length_from_another_series(small):
    assert load_case(small, {"market.price": 7}).market.price == (7, 7, 7)


def test_a_number_and_its_text_are_one_label(small):
    labels = {"microgrids.A.bus": "1", "microgrids.A.station_link": 1.0, "traffic.trips.0.to": " 3"}
    assert load_case(small, labels) == load_case(small)


def test_overrides_reach_into_lists_and_leave_the_source_alone(small):
    before = copy.deepcopy(small)
    overrides = {
        "microgrids.B.storage.cost": 3,
        "microgrids.B.storage": {"power_mw": 1, "max_mwh": 2},
        "microgrids.0.exchange_mw": np.int64(9),
        "microgrids.A.load_mw": np.array([4.0, 5, 6]),
        "microgrids.B.pv_mw": None,
        "microgrids.A.generator.b": None,
        "market.price.1": 70,
    }
    case = load_case(small, overrides)
    a, b = case.microgrids
    assert (a.exchange_mw, a.load_mw, a.generator) == (9, (4, 5, 6), None)
    assert (b.storage.cost, b.storage.max_mwh, b.pv_mw) == (3, 2, None)
    assert case.market.price == (50, 70, -10)
    assert small == before


def test_a_name_with_a_dot_goes_in_quotes(small):
    small["microgrids"][0]["name"] = "St. Mary"
    assert load_case(small, {'microgrids."St. Mary".exchange_mw': 2}).sites[0].exchange_mw == 2


def test_overrides_do_not_leak_into_the_next_load():
    before = load_case()
    load_case(
        "ring12", {"microgrids.MG1.storage.cost": 1, "traffic.profile": 2, "market.price.0": 1}
    )
    assert load_case() == before


@pytest.mark.parametrize("is_loaded", [False, True])
def test_gamma_displaces_stated_sets_unless_both_are_given(is_loaded):
    source = load_case(MODELS / "radial.toml") if is_loaded else MODELS / "radial.toml"
    derived = load_case(source, {"uncertainty.gamma": 2}).uncertainty
    assert (derived.budgets, derived.probabilities, derived.confidence_sets) == (None, None, 5)
    assert load_case(source, {"uncertainty.confidence_sets": 2.0}).uncertainty.budgets is None
    both = load_case(source, {"uncertainty.gamma": 2, "uncertainty.budgets": [1, 2, 3]}).uncertainty
    assert (both.gamma, both.budgets, both.probabilities) == (2, (1, 2, 3), (0.4, 0.75, 1))


def test_stated_sets_displace_the_files_count(small):
    small["uncertainty"] = {"confidence_sets": 4}
    stated = {"uncertainty.budgets": [2], "uncertainty.probabilities": [1]}
    assert load_case(small, stated).uncertainty.budgets == (2,)


def test_a_file_changed_at_once_is_read_again(tmp_path):
    path, text = tmp_path / "c.toml", (MODELS / "radial.toml").read_text(encoding="utf-8")
    for cost in (1001, 1002, 1003):
        path.write_text(text.replace("lost_load = 1000", f"lost_load = {cost}"), encoding="utf-8")
        assert load_case(path).market.lost_load == cost


def test_settings_are_toml_values_or_words():
    words = [
        "a=1",
        "b = [1, 2.5]",
        "c=day-ahead",
        "d=True",
        "e=.5",
        "f=x=y",
        'g="3"',
        r"h=C:\x.csv",
    ]
    assert parse_settings(words) == {
        "a": 1, "b": [1, 2.5], "c": "day-ahead", "d": True, "e": 0.5, "f": "x=y", "g": "3",
        "h": r"C:\x.csv",
    }  # fmt: skip


def test_every_malformed_setting_is_named():
    with pytest.raises(InputError) as raised:
        parse_settings(["gamma", "a=", "=1", "b=[1,"])
    assert len(raised.value.faults) == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_toml_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes('# café\r\nname = "Münster"\r\n'.encode(encoding))
    assert read_toml(tmp_path / "c.toml") == {"name": "Münster"}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (r'file = "C:\Users\x.csv"', "backslash"),
        ("gap = 0,5", "point"),
        ("sale = intraday", "quotes"),
        ("name = “x”", "straight quotes"),
        ("a = 2", "once"),
    ],
)
def test_broken_toml_gets_its_line_and_a_remedy(tmp_path, line, remedy):
    (tmp_path / "c.toml").write_text(f"a = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"c.toml, line 2.*{remedy}"):
        read_toml(tmp_path / "c.toml")
