import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lakeice_xr.errors import LakeIceError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import find_lake, load_mask
from lakeice_xr.store.domain import Domain
from lakeice_xr.validation.validate import validate
from tests.dates.records import DAY, LAKES, dates, ice_off, ice_on, series, write_record

LON, LAT = GRID.lonlat(LAKES.cells)


def table(tmp_path, *rows):
    path = tmp_path / "ground.csv"
    lines = ["lake,lat,lon,ice_year,ice_on,ice_off,froze", *(",".join(map(str, r)) for r in rows)]
    path.write_text("\n".join(lines))
    return path


def alpha(shift=0, place=(LAT[0], LON[0])):
    return [
        ("Alpha", *place, year, ice_on(year) + shift * DAY, ice_off(year) + shift * DAY, "Y")
        for year in range(2005, 2014)
    ]


@pytest.mark.parametrize("shift", [0, 10])
def test_shifted_ground_dates_show_as_a_bias(record, tmp_path, shift):
    found = validate(record, table(tmp_path, *alpha(shift)))
    assert found.dates["date"].tolist() == [
        *("ice_on", "ice_off", "complete_freeze_over", "water_clear_of_ice")
    ]
    # 2007 is before the record's start, and 2012 in its outage.
    scores = found.dates[["n", "bias", "mae", "r", "missed", "false", "unknown"]]
    np.testing.assert_allclose(scores, [[5, -shift, shift, 1, 0, 0, 2]] * 4)
    [days] = found.days.itertuples()
    assert days.days == dates("2007-06-04", "2013-08-31").size - 294
    assert days.agree == pytest.approx(100 - 100 * 10 * shift / days.days)
    assert days.false_ice == days.missed_ice
    # The site is on the shore pixel, and is scored on the open lake beside it.
    assert found.sites[["column", "water_percent"]].values.tolist() == [[1341, 100]]


def test_unmatched_sites_and_missed_winters_are_counted(record, tmp_path, cli):
    winter = (2009, "2008-12-01", "2009-03-01", "Y")
    ground = table(
        tmp_path,
        ("Alpha", LAT[1], LON[1], 2009, "", "", "N"),
        ("=Pond", LAT[6], LON[6], *winter),
        ("Inland", 45, 10, *winter),
        ("Nameless", "", "", *winter),
        ("Old", LAT[4], LON[4], 1901, "1900-12-01", "1901-03-01", "Y"),
    )
    found = validate(record, ground)
    assert found.sites.set_index("site")["status"].to_dict() == {
        "=Pond": "matched",
        "Alpha": "matched",
        "Inland": "no lake pixel within 5 km",
        "Nameless": "no position, and not the name of one lake",
        "Old": "nothing observed while the record has states",
    }
    ice_on = found.dates.query("date == 'ice_on'").set_index("pixels")
    assert (ice_on.at["open lake", "false"], ice_on.at["shore", "missed"]) == (1, 1)
    assert found.days["missed_ice"].tolist() == pytest.approx([0, 100 * 90 / 365])

    status, text = cli("validate", record, "--ground", ground, "--save", tmp_path / "report")
    assert status == 0
    assert "1 no lake pixel within 5 km" in text
    assert "simulated" in text
    assert (tmp_path / "report" / "validate_ground.png").read_bytes().startswith(b"\x89PNG")
    sites = pd.read_csv(tmp_path / "report" / "validate_ground_sites.csv")
    assert sites.loc[0, ["site", "name"]].tolist() == ["'=Pond"] * 2


def test_a_site_without_a_position_is_scored_on_its_lake(record, tmp_path):
    found = validate(record, table(tmp_path, *alpha(place=("", ""))))
    assert found.dates[["of", "n", "bias"]].values.tolist() == [["lake", 5, 0]] * 2
    assert found.days["agree"].tolist() == [100]


def test_a_site_up_a_bay_is_matched_to_the_lake_of_its_name(record, tmp_path):
    winter = (LAT[1] + 0.15, LON[1], 2009, "2008-12-01", "2009-03-01", "Y")
    found = validate(record, table(tmp_path, ("LAKE ALPHA - BAY", *winter), ("Tarn", *winter)))
    assert found.sites["status"].tolist() == ["matched", "no lake pixel within 5 km"]
    assert found.sites["distance_km"][0] > 5
    with pytest.raises(LakeIceError, match="1 no lake pixel within 5 km"):
        validate(record, table(tmp_path, ("LAKE ALPHA - BAY", *winter)), max_km=5)


def test_no_match_at_all_is_an_error(record, tmp_path):
    with pytest.raises(LakeIceError, match="1 no lake pixel within 5 km"):
        validate(record, table(tmp_path, *alpha(place=(LAT[0], -LON[0]))))


def test_ice_charts(record, tmp_path):
    days = dates("2008-11-02", "2009-04-30")[::4]
    percent = np.where((days >= ice_on(2009)) & (days < ice_off(2009)), 90, 0)
    pd.DataFrame({"date": days, "percent": percent}).to_csv(tmp_path / "charts.csv", index=False)
    found = validate(record, tmp_path / "charts.csv", lake="alpha")
    assert found.days[["days", "agree"]].values.tolist() == [[days.size, 100]]
    assert found.cover.loc[0, "bias"] == pytest.approx(10 * (percent > 0).mean())
    scores = found.dates.set_index("date")
    assert scores.loc["freeze_onset", "bias"] == -2  # the first chart with ice is of 14 November
    assert scores.loc["complete_freeze_over", ["n", "false"]].tolist() == [0, 1]
    assert len(found.plot().axes) == 3


def test_weekly_charts_in_tenths(record, tmp_path):
    days = dates("2008-10-03", "2009-04-30")[::7]
    tenths = np.where((days >= ice_on(2009)) & (days < ice_off(2009)), 10, 0)
    path = tmp_path / "Lake_Alpha.csv"
    pd.DataFrame({"Date": days, "Ice-covered": tenths}).to_csv(path, index=False)
    found = validate(record, path)
    assert found.cover[["n", "mae"]].values.tolist() == [[days.size, 0]]
    assert found.dates["bias"].tolist() == [-2, -2, -3, -3]  # charts of 14 November, 27 February


def test_flags_name_the_columns(record, tmp_path, cli):
    path = tmp_path / "odd.csv"
    path.write_text("Where,Yr,Began,Ended\nAlpha,2008,Nov 12,Feb 24\n")
    status, text = cli("validate", record, "--ground", path)
    assert status == 2
    assert "Line 1 has: Where, Yr, Began, Ended" in text
    flags = ["--ice-on=Began", "--ice-off=4", "--winter=yr", "--year-is=start", "--lake-column=1"]
    assert cli("validate", record, "--ground", path, *flags, "--save", tmp_path)[0] == 0
    assert pd.read_csv(tmp_path / "validate_odd_pairs.csv")["error_days"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "one reference"),
        ({"ground": "a", "ims": "b"}, "one reference"),
        ({"ground": "a", "beside": "b"}, "go with --ims"),
        ({"ims": "a", "cover_unit": "tenths"}, "go with --ground"),
    ],
)
def test_no_option_is_ignored(options, cause):
    with pytest.raises(LakeIceError, match=cause):
        validate("out", **options)


def test_the_real_tables(demo_output, real_data):
    """The demo's lakes have no observer in its winter, and every site is accounted for."""
    with pytest.raises(LakeIceError, match=r"Sites: 78\n.*no lake pixel") as error:
        validate(demo_output, real_data / "ground_truth" / "PhenologyData.csv")
    assert sum(int(line.split()[0]) for line in str(error.value).splitlines()[2:]) == 78


def test_simulated_tb_on_observed_ice(client, real_data, tmp_path):
    script = runpy.run_path(Path(__file__).parents[2] / "scripts" / "observed_ice.py")
    found = script["experiment"](real_data / "ground_truth", tmp_path, [2004], ["Oulujärvi"])
    plain, shifted = found.values()
    assert plain.days["agree"][0] > 97
    assert plain.dates["mae"].max() <= 5
    assert (shifted.dates["bias"] - plain.dates["bias"]).tolist() == [-10] * 4


def test_a_common_name_alone_is_not_scored_and_each_match_is_named(tmp_path, monkeypatch):
    mask, days = load_mask(), dates("2008-07-01", "2009-09-30")
    ids = [find_lake(mask, name) for name in ("Sambaa K'e", "Simcoe")]
    domain = Domain(mask, np.isin(mask.lake_id, ids))
    states = np.tile(series(days, ("2008-12-01", "2009-03-31"))[:, None], domain.cells.size)
    out = write_record(tmp_path / "out", domain, days, states)
    winter = ("", "", 2009, "2008-12-01", "2009-04-01", "Y")
    ground = table(tmp_path, ("TROUT LAKE", *winter), ("Simcoe", *winter), ("Mud Pond", *winter))
    monkeypatch.setattr("difflib.SequenceMatcher", None)  # suggestions would take 40 ms a name
    found = validate(out, ground)
    assert set(found.pairs["site"]) == {"Simcoe"}
    assert "other lakes have that name too" in found.sites.set_index("site")["status"]["TROUT LAKE"]
    assert re.search(r"Simcoe: Lake Simcoe \(id \d+, 44.4 N 79.\d W\), by its name", repr(found))
    ground.write_text("ice_on,ice_off\n2008-12-01,2009-04-01\n")
    assert "Trout Lake: Sambaa K'e (id" in repr(validate(out, ground, lake="Trout Lake"))
    with pytest.warns(
        UserWarning, match="Many lakes are called 'Pääjärvi'. This one is Lake Pyaoz"
    ):
        find_lake(mask, "Pääjärvi")
