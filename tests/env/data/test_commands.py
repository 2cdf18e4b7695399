"""The example, inspect and fit commands."""

import json
import subprocess
import sys

import pandas as pd
import pytest
import typer

from geoheat_cli import main
from geoheat_cli._flag_groups import with_flag_groups
from geoheat_cli._meter_options import HouseFlags
from geoheat_cli._money_options import SpotFlags
from geoheat_env import GeoHeatError, load_scenario
from geoheat_env._mdp import electricity_prices
from geoheat_env.data import load_recording


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert stop.value.code == status, output.err
        return output

    return run


def test_from_the_example_to_a_scenario(run, tmp_path):
    run("example")
    assert "Synthetic" in (tmp_path / "meter.csv").read_text().splitlines()[0]
    assert "--force" in run("example", status=2).err
    table = pd.read_csv("meter.csv", comment="#")
    summary = json.loads(run("inspect", "meter.csv", "--json").out)
    assert summary["hours"] == 2 * 8760
    assert summary["total_kwh"] == pytest.approx(table["heat_kw"].sum())

    run("fit", "meter.csv", "--solar-column", "solar_kw", "--out", "$_$.toml")
    scenario = load_scenario("$_$.toml")
    assert (scenario.time.start_hour, scenario.time.steps) == (0, 8760)
    residual_kw = (table["heat_kw"] - table["solar_kw"]).mean()
    assert scenario.demand.residual_kw.mean == pytest.approx(residual_kw, abs=1e-3)
    assert (tmp_path / "$_$.png").read_bytes().startswith(b"\x89PNG")


def test_fit_does_not_overwrite_its_input(run, write):
    path = write("keep me")
    assert "also an input" in run("fit", path, "--out", "meter.csv", status=2).err
    assert path.read_text() == "keep me"


def test_inspect_says_how_it_read_the_file(run, write):
    path = write("t;Wh\n01.05.2024 00:00;1500\n01.05.2024 01:00;\n01.05.2024 02:00;500")
    printed = run("inspect", path).out
    for fact in ("energy per interval", "60 minutes", "2024-05-01 01:00 (1 h)", "2.000 kWh"):
        assert fact in printed


def test_inspect_reads_prices(run, measured):
    summary = json.loads(run("inspect", measured("henry_hub_gas_daily.csv"), "--json").out)
    assert [summary[key] for key in ("kind", "rows", "blanks", "unit")] == ["price", 7437, 1, None]


def test_the_tariff_is_the_users():
    def priced(scenario, **flags):
        return SpotFlags(**flags).applied_to(load_scenario(scenario))

    own = priced(
        "spot", surcharge=0.1, tax_share=0.19, grid_charge="0.05,22-6=0.01,17-20=0.2"
    ).week()
    wholesale = own.electricity.wholesale_eur_per_kwh(own.hours[:24])
    charges = [0.01] * 6 + [0.05] * 11 + [0.2] * 3 + [0.05] * 2 + [0.01] * 2
    assert electricity_prices(own)[:24] == pytest.approx((wholesale + 0.1) * 1.19 + charges)
    fixed = priced("house", fuel_price=0.2, electricity_price=0.3, night_price=0.1)
    assert (fixed.fuel.price_eur_per_unit.mean, *electricity_prices(fixed)[5:7]) == (0.2, 0.1, 0.3)
    for scenario, flags, words in (
        ("house", {"tax_share": 0.2}, "need --spot-prices"),
        ("spot", {"electricity_price": 0.3}, "do not go with hourly"),
        ("spot", {"tax_share": 19.0}, "must be a share"),
        ("spot", {"grid_charge": "0.05,17-25=1"}, "as in 0.05"),
        ("spot", {"grid_charge": "nan"}, "finite"),
    ):
        with pytest.raises(GeoHeatError, match=words):
            priced(scenario, **flags)


def test_replay_flags_give_a_recording(write):
    path = write({"time": pd.date_range("2023-01-01", periods=48, freq="h"), "heat": 2000})
    app = typer.Typer()
    seen = []

    @app.command()
    @with_flag_groups
    def replay(data: HouseFlags) -> None:
        seen.append(load_recording(data.file, **data.options()))

    app([str(path), "--unit", "W", "--from", "2023-01-02", "--fill-gaps"], standalone_mode=False)
    assert seen[0].start_hour == 24
    assert seen[0].residual_kw.tolist() == [2] * 24


def test_without_the_extra_the_command_says_what_to_install():
    code = "import sys; sys.modules['pandas'] = None; import geoheat_cli; geoheat_cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", code, "inspect", "meter.csv"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert 'pip install ".[data]"' in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such names")
def test_fit_takes_names_that_are_not_utf8(run):
    name = b"Z\xe4hler".decode(errors="surrogateescape")
    run("example", f"{name}.csv", "--json")
    solar = "--collector-m2", 9, "--latitude", 52, "--longitude", 13, "--timezone", "UTC+1"
    run("fit", f"{name}.csv", "--weather", f"{name}.csv", *solar, "--out", f"{name}.toml", "--json")
    scenario = load_scenario(f"{name}.toml")
    assert scenario.name == "Zähler"
    assert scenario.fit.data.startswith("Zähler.csv")


@pytest.mark.parametrize("unit", ["nan", "inf", "-0.001", "0", "1e308"])
def test_a_spot_unit_must_be_a_positive_number(run, write, unit):
    path = write({"time": pd.date_range("2023", periods=200, freq="h", tz="CET"), "price": 80})
    said = run("size", "--spot-prices", path, "--spot-unit", unit, status=2).err
    assert f"--spot-unit {unit} is neither a known unit nor a positive number" in said


@pytest.mark.parametrize("price", ["nan", "inf", "-0.3"])
def test_a_fixed_price_must_not_be_negative(run, price):
    said = run("backtest", "meter.csv", "--fixed-price", price, status=2).err
    assert f"--fixed-price {price}: must be" in said
