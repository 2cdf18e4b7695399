"""One year of weather gives one yield, in whichever format, zone and stamps it comes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

from geoheat_env import GeoHeatError
from geoheat_env.data import inspect_file, load_recording

STARTS = pd.date_range("2015-01-01", periods=8760, freq="h", tz="Etc/GMT-1")
HOUR = pd.Timedelta(hours=1)
# A collector that faces west gains most from weather that is read too late.
COLLECTOR = {"timezone": "UTC+1", "collector_m2": 20, "azimuth_deg": 270}
SITE = {"latitude": 50, "longitude": 15}


@pytest.fixture(scope="module")
def sky():
    sun = pvlib.solarposition.get_solarposition(STARTS + HOUR / 2, 50, 15)
    clearness = np.repeat(np.random.default_rng(0).uniform(0.2, 1, 365), 24)
    ghi = pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"].to_numpy() * clearness
    parts = pvlib.irradiance.erbs(
        ghi, sun["apparent_zenith"].to_numpy(), STARTS.day_of_year.to_numpy()
    )
    columns = {"t": STARTS, "ghi": ghi, "dni": parts["dni"], "dhi": parts["dhi"]}
    return list(pd.DataFrame(columns).round({"ghi": 1, "dni": 1, "dhi": 1}).itertuples())


@pytest.fixture(scope="module")
def yield_kw(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weather")

    def find(content, year="2023", **options):
        times = pd.date_range(year, periods=8760, freq="h")
        pd.DataFrame({"time": times, "kW": 0}).to_csv(folder / "house.csv", index=False)
        (folder / "weather").write_text(content, "utf-8")
        options = COLLECTOR | SITE | options | {"weather": folder / "weather"}
        recording = load_recording(folder / "house.csv", **options)
        return -recording.residual_kw, " ".join(recording.notes)

    return find


def lines(head, sky, row):
    return "\n".join([head, *map(row, sky), ""])


def plain(sky, shift=0):
    head = "time,ghi_w_m2,dni_w_m2,dhi_w_m2,air_temp_c"
    return lines(head, sky, lambda r: f"{r.t + shift * HOUR:%F %R},{r.ghi},{r.dni},{r.dhi},20")


def in_utc(sky):
    return [*sky[1:], sky[0]._replace(t=STARTS[-1] + HOUR)]


def epw(sky, split=True):
    head = "LOCATION,Town,-,X,made up,0,50.0,15.0,1.0,100\nDESIGN CONDITIONS,0" + "\nOTHER,0" * 6
    return lines(
        head,
        sky,
        lambda r: (
            f"{1990 + r.t.month},{r.t.month},{r.t.day},{r.t.hour + 1},60,?,20,5,70,1,0,0,300,"
            + (f"{r.ghi},{r.dni},{r.dhi}" if split else f"{r.ghi},0,{r.ghi}")
            + ",0" * 19
        ),
    )


def pvgis_stamp(r):
    return f"{r.t.tz_convert('UTC').replace(year=2005 + r.t.month % 2 * 2):%Y%m%d:%H%M}"


PVGIS_HEAD = "Latitude (decimal degrees): 50\nLongitude (decimal degrees): 15\nElevation (m): 1\n"
FORMATS = {
    "EPW": epw,
    "TMY3": lambda sky: lines(
        '1,"A town, near",X,1.0,50.0,15.0,100\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),'
        "DNI (W/m^2),DHI (W/m^2),Dry-bulb (C)",
        sky,
        lambda r: f"{r.t:%m/%d}/1988,{r.t.hour + 1:02}:00,{r.ghi},{r.dni},{r.dhi},20",
    ),
    "PVGIS": lambda sky: lines(
        f"{PVGIS_HEAD}Irradiance Time Offset (h): 0.5\nmonth,year\n"
        + "1,2005\n" * 12
        + "time(UTC),T2m,G(h),Gb(n),Gd(h)",
        in_utc(sky),
        lambda r: f"{pvgis_stamp(r)},20,{r.ghi},{r.dni},{r.dhi}",
    ),
    "PVGIS as JSON": lambda sky: json.dumps(
        {
            "inputs": {"location": SITE | {"irradiance_time_offset": 0.5}},
            "outputs": {
                "months_selected": [],
                "tmy_hourly": [
                    {
                        "time(UTC)": pvgis_stamp(r),
                        "T2m": 20,
                        "G(h)": r.ghi,
                        "Gb(n)": r.dni,
                        "Gd(h)": r.dhi,
                    }
                    for r in in_utc(sky)
                ],
            },
            "meta": {"inputs": {}},
        }
    ),
    "PVGIS by the hour": lambda sky: lines(
        f"{PVGIS_HEAD}Radiation database:\tX\n\nSlope: 0 deg.\ntime,G(i),T2m,Int",
        in_utc(sky),
        lambda r: f"{r.t.tz_convert('UTC'):%Y%m%d:%H}30,{r.ghi},20,0",
    ),
    "NSRDB": lambda sky: lines(
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        "NSRDB,1,50,15,1,100,1\nYear,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature",
        sky,
        lambda r: f"{r.t:%Y,%m,%d,%H},30,{r.ghi},{r.dni},{r.dhi},20",
    ),
    "DWD": lambda sky: lines(
        "Art des TRY : mittleres Jahr\n\n     RW      HW MM DD HH     t    B    D\n*** ",
        sky,
        lambda r: f"1 1 {r.t.month} {r.t.day} {r.t.hour + 1} 20 {r.ghi - r.dhi:.1f} {r.dhi}",
    ),
    "Open-Meteo": lambda sky: lines(
        "latitude,longitude,utc_offset_seconds,timezone\n50,15,0,GMT\n\n"
        "time,temperature_2m (°F),shortwave_radiation (W/m²),direct_radiation (W/m²)",
        sky,
        lambda r: f"{r.t.tz_convert('UTC') + HOUR:%FT%R},68,{r.ghi},0",
    ),
}


@pytest.fixture(scope="module")
def right_kw(sky, yield_kw):
    kw, notes = yield_kw(plain(sky), "2015")
    assert "agrees with the sun" in notes and "typical" not in notes and kw.mean() > 0.5
    return kw


@pytest.mark.parametrize("name", FORMATS)
def test_a_format_gives_the_same_hours(sky, yield_kw, right_kw, name):
    kw, notes = yield_kw(FORMATS[name](sky))
    assert np.abs(kw - right_kw).mean() < 0.01 * right_kw.mean()
    assert "typical year" in notes
    assert ("end their hour" if name == "Open-Meteo" else "agrees with the sun") in notes


def test_zeros_for_the_direct_light_are_not_believed(sky, yield_kw, right_kw):
    assert yield_kw(epw(sky, split=False))[0].mean() == approx(right_kw.mean(), rel=0.01)


@pytest.mark.parametrize("shift", [-1, 1])
def test_an_hour_off_is_moved_to_fit_the_sun(sky, yield_kw, right_kw, shift):
    kw, notes = yield_kw(plain(sky, shift), timezone="UTC+1")
    np.testing.assert_allclose(kw, right_kw, atol=1e-9)
    assert "moved to fit the sun" in notes


def test_more_is_refused_and_the_remedy_works(sky, yield_kw, right_kw):
    with pytest.raises(GeoHeatError, match=r"3\.0 hours after the sun.*--weather-timezone"):
        yield_kw(plain(sky, 3))
    np.testing.assert_allclose(yield_kw(plain(sky, 3), weather_timezone="UTC+4")[0], right_kw)


def test_summer_time_that_is_not_there_is_noticed(sky, yield_kw):
    skipped = [r for r in sky if f"{r.t:%m-%d %H}" != "03-29 02"]
    with pytest.raises(GeoHeatError, match="between summer and winter"):
        yield_kw(plain(skipped), weather_timezone="Europe/Berlin")


def test_a_standard_file_gives_its_site(sky, yield_kw, right_kw):
    kw, _ = yield_kw(epw(sky), latitude=None, longitude=None)
    assert kw.mean() == approx(right_kw.mean(), rel=0.002)
    with pytest.raises(GeoHeatError, match="far from 50 N, -15 E"):
        yield_kw(epw(sky), longitude=-15)
    with pytest.raises(GeoHeatError, match="begins like EPW weather"):
        yield_kw(epw(sky).replace(",50.0,", ",north,"))


@pytest.mark.parametrize("name", ["723170TYA.CSV", "12839.tm2"])
def test_pvlibs_own_samples(yield_kw, name):
    path = Path(pvlib.__file__).parent / "data" / name
    assert inspect_file(path)["hours"] == 8760
    assert "agrees with the sun" in yield_kw(path.read_text(), latitude=None, longitude=None)[1]


def test_real_weather_that_is_stamped_at_the_hours_end(measured, yield_kw):
    text = measured("aarhus_weather_2024.csv").read_text()
    assert "end their hour" in yield_kw(text, latitude=56.13, longitude=10.19)[1]
