import json

from gridlane import load_case, solve
from support import MODELS, run_cli


def test_check_prints_the_resolved_case():
    result = run_cli("check", "--json", "--set", "uncertainty.gamma=8")
    assert result.exit_code == 0
    assert load_case(json.loads(result.stdout)) == load_case("ring12", {"uncertainty.gamma": 8})


def test_check_summarises_and_warns():
    result = run_cli("check", MODELS / "meshed.toml", "--set", "market.lost_load=300")
    assert result.exit_code == 0
    assert "meshed, 4 buses, 5 lines" in result.stdout
    assert "warning: market.lost_load = 300" in result.stdout
    assert "the shortfall price reaches" in result.stdout


def test_check_recognises_a_sweep_file(tmp_path):
    (tmp_path / "sweep.toml").write_text('case = "ring12"\n[axes]\ngamma = [4, 8]\n')
    result = run_cli("check", tmp_path / "sweep.toml")
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 2 and "this is a sweep file" in line


def test_check_names_file_key_and_value_of_each_fault(tmp_path):
    path, text = tmp_path / "bad.toml", (MODELS / "meshed.toml").read_text(encoding="utf-8")
    path.write_text(text.replace("pv_width", "pv_widht").replace("min_mw = 0.6", "min_mw = 9"))
    result = run_cli("check", path)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.splitlines() == [
        f"error: {path}: uncertainty.pv_widht = 0.35: unknown key; did you mean pv_width?",
        f"error: {path}: microgrids.A.generator.min_mw = 9: must be at most max_mw = 4.5",
    ]


def test_an_unknown_case_lists_the_built_in_ones():
    result = run_cli("check", "ring13")
    assert result.exit_code == 2
    assert "ring12" in result.stderr


def test_the_starter_solves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_cli("init").exit_code == 0
    assert solve("case.toml", "dro", workers=1).status == "optimal"


def test_init_makes_a_folder(tmp_path):
    assert run_cli("init", f"{tmp_path}/study/").exit_code == 0
    assert load_case(tmp_path / "study" / "case.toml").hours == 24


def test_init_never_overwrites(tmp_path):
    (tmp_path / "case.toml").write_text("mine")
    for target in (tmp_path, tmp_path / "case.toml"):
        result = run_cli("init", target)
        assert result.exit_code == 2
        assert "already exists" in result.stderr
    assert (tmp_path / "case.toml").read_text() == "mine"
