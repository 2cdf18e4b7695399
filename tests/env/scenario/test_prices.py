"""Series, generated prices, and which weeks are kept for evaluation."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from geoheat_env import GeoHeatEnv, GeoHeatError, load_scenario
from geoheat_env._mdp.prices import electricity_prices, forecasts
from geoheat_env._scenario import evaluation_weeks, training_weeks
from geoheat_env._scenario.price_model import generate_prices

SPOT = load_scenario("spot")
FREE = {"surcharge_eur_per_kwh": 0, "tax_share": 0, "time_of_use_eur_per_kwh": [0] * 24}


def test_any_seasonal_value_can_be_a_series_and_survives_its_file(tmp_path):
    demand, prices = (
        np.linspace(-5, 9, 72),
        {"values": [-0.2, 0.3], "step_hours": 12, "repeat": True},
    )
    changes = {"demand": {"residual_kw": demand, "volatility_kw_per_sqrt_hour": 0}}
    scenario = load_scenario("paper").replace(
        **changes, electricity={"wholesale_eur_per_kwh": prices, "tariff": FREE}
    )
    scenario.save(tmp_path / "s.toml")
    assert load_scenario(tmp_path / "s.toml") == scenario
    env = GeoHeatEnv(scenario, detailed_info=True)
    env.reset(seed=0, options={"tank_c": 70})
    infos = [env.step(1 if step in (0, 12) else 2)[-1] for step in range(72)]
    assert [info["net_demand_kwh"] for info in infos] == approx(demand)
    assert [infos[step]["running_cost_eur"] for step in (0, 12)] == approx([-1.0, 1.5])
    assert scenario.replace(demand={"residual_kw": {"mean": 2}}).demand.residual_kw(5) == 2


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ([1.0] * 71, "71 values from hour 0: must cover hours 0 to 71"),
        ([1.0] * 71 + ["x"], r"values\[71\] = 'x'"),
        ([1.0] * 71 + [float("nan")], r"values\[71\] = nan"),
        ([], "at least one number"),
        ({"mean": 1, "values": [1]}, "not both"),
        ({"values": [1] * 288, "step_hours": 0.25}, "at least time.step_hours"),
    ],
)
def test_a_bad_series_is_refused(value, words):
    with pytest.raises(GeoHeatError, match=words):
        load_scenario({"demand": {"residual_kw": value}})


def test_no_price_shows_before_it_is_published():
    """Each price here is its own hour."""
    electricity = {"wholesale_eur_per_kwh": np.arange(96.0), "tariff": FREE, "published_hour": 13}
    scenario = load_scenario({"time": {"steps": 96}, "electricity": electricity})
    shown = forecasts(scenario)
    for hour in range(70):
        known_until = 24 * (hour // 24 + 1 + (hour % 24 >= 13))
        ahead = hour + np.arange(24)
        assert shown[hour] == approx(np.where(ahead < known_until, ahead, ahead - 24))
    assert electricity_prices(scenario)[:96] == approx(np.arange(96))


def test_generated_prices_look_like_west_denmarks():
    """The ranges are those of 2021, 2022 and 2023, from Energinet's prices."""
    years = generate_prices([np.random.default_rng(1)] * 40, 8760).reshape(40, -1, 24)
    rest = (years - years.mean(axis=1, keepdims=True)).reshape(40, -1)
    flat = years.reshape(40, -1)
    for found, lowest, highest in (
        (flat.std(axis=1) / flat.mean(axis=1), 0.53, 0.74),
        (np.ptp(years, axis=2).mean(axis=1) / flat.mean(axis=1), 0.81, 1.08),
        (years.mean(axis=1).var(axis=1) / flat.var(axis=1), 0.05, 0.12),
        ([np.corrcoef(x[1:], x[:-1])[0, 1] for x in rest], 0.954, 0.983),
        ([np.corrcoef(x[24:], x[:-24])[0, 1] for x in rest], 0.55, 0.82),
        ((flat < 0).mean(axis=1), 0.004, 0.032),
        (stats.kurtosis(flat, axis=1), 1.0, 8.3),
    ):
        assert lowest < np.median(found) < highest


def test_evaluation_weeks_never_occur_in_training():
    kept = evaluation_weeks(SPOT.weeks, SPOT.time, 0, 50)
    assert np.isin(kept.prices, training_weeks(SPOT.weeks, SPOT.time).prices).mean() == 0
    assert SPOT.week(7).electricity.wholesale_eur_per_kwh.values == tuple(kept.wholesale(7, 168))
    assert SPOT.week(7, seed=1).fingerprint != SPOT.week(7).fingerprint

    own = SPOT.replace(
        weeks={"prices_eur_per_kwh": {"values": np.arange(12_000.0), "start_hour": 5}}
    )
    kept, trained = (
        evaluation_weeks(own.weeks, own.time, 0, 99),
        training_weeks(own.weeks, own.time),
    )
    hours = [
        np.array([pool.wholesale(i, 168) for i in range(len(pool))]) + 5 for pool in (kept, trained)
    ]
    assert len(kept) > 12 and len(trained) > 50 and not np.isin(*hours).any()
    for pool, each in zip((kept, trained), hours, strict=True):
        assert np.array_equal(each[:, 0] % 8760, (6552 + 24 * pool.days) % 8760)


def test_no_window_or_shorter_file_trains_on_scored_hours():
    """Each price is its own hour's number."""
    used = {evaluation_weeks: set(), training_weeks: set()}
    for first, stop in ((0, 26_280), (17_520, 26_280), (6557, 9000), (8760 + 24, 13_000)):
        series = {"values": np.arange(first, stop), "start_hour": first % 8760}
        whole = SPOT.replace(weeks={"prices_eur_per_kwh": series})
        for own in (whole.window(days=days) for days in (1, 2, 7, 10, 14, 30)):
            for side, arguments in ((evaluation_weeks, (0, 999)), (training_weeks, ())):
                pool = side(own.weeks, own.time, *arguments)
                hours = np.array([pool.wholesale(i, own.time.steps) for i in range(len(pool))])
                assert np.array_equal(hours[:, 0] % 8760, (6552 + 24 * pool.days) % 8760)
                assert own.time.steps > 168 or (np.diff(hours) == 1).all()
                assert side is training_weeks or len(np.unique(hours)) == hours.size
                used[side] |= set(hours.ravel())
    assert min(map(len, used.values())) > 5000 and not used[evaluation_weeks] & used[training_weeks]


def test_a_start_date_serves_its_own_side_only():
    own = SPOT.replace(weeks={"prices_eur_per_kwh": np.full(8760, 0.1)})
    GeoHeatEnv(own, start_date="01-08").reset(seed=0)
    with pytest.raises(GeoHeatError, match=r"no 168 hours .* for evaluation"):
        own.window("01-08").week()
    with pytest.raises(GeoHeatError, match=r"no 168 hours .* for training"):
        GeoHeatEnv(own, start_date="01-01").reset(seed=0)
