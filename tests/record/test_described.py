"""A Dataset describes itself: it needs no folder, and the user's changes to it count."""

import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lakeice_xr as li
from lakeice_xr.errors import UsageError
from lakeice_xr.store.folder import Folder
from tests.dates import records
from tests.dates.records import DAY, LAKES, dates, ice_on
from tests.viz.records import MIDDLE

FREEZE = ice_on(2009)


def written(path, first, last, late=0, refined=False, simulated=False):
    days = dates(first, last)
    states = records.winters(days, late)
    estimates = [np.where(states == 0, share, 0) for share in (1, 0.8)] if refined else []
    return records.write_record(path, LAKES, days, states, simulated, *estimates)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Two records of the same two winters. In the refined one, frozen pixels have 80 % ice."""
    top, span = tmp_path_factory.mktemp("both"), ("2007-09-01", "2009-08-31")
    plain = written(top / "plain", *span, late=5, simulated=True)
    return li.open_record(plain), li.open_record(written(top / "refined", *span, refined=True))


def cover(dataset, day):
    return float(dataset.lakeice.ice_fraction("Alpha").sel(time=day))


@pytest.mark.parametrize("order", [1, -1])
def test_each_of_two_joined_records_answers_for_its_own_days(both, order):
    first, second = both[::order]
    parts = first.sel(time=slice(None, "2008-06")), second.sel(time=slice("2008-07", None))
    joined = xr.concat(parts, "time", data_vars="all", coords="different", compat="equals")
    expected = {"2008-01-15": 1, "2009-01-15": 0.8} if order == 1 else {"2009-01-15": 1}
    for day, share in expected.items():
        assert cover(joined, day) == pytest.approx(share)
    found = li.phenology(joined).lakes.query("lake_id == 1 and ice_year == 2009").iloc[0]
    # By the refined rules the shore pixel counts too, and that freezes ten days early.
    assert found["freeze_onset"] == FREEZE + (-10 if order == 1 else 5) * DAY
    assert found["simulated"] == (order == 1)


def test_a_later_record_answers_for_years_that_the_first_never_had(both, tmp_path):
    later = li.open_record(written(tmp_path, "2009-09-01", "2010-08-31"))
    joined = xr.concat([both[0], later], "time", coords="minimal", compat="override")
    assert [cover(joined, ice_on(2010) + step * DAY) for step in (-1, 0)] == [0, 1]


def test_two_regions_join(both, tmp_path):
    out = written(tmp_path, "2008-09-01", "2009-08-31")
    lakes = [li.open_record(out, lake)[["ice"]] for lake in (1, 2)]
    merged = xr.merge(lakes, join="outer", compat="no_conflicts")
    assert merged.lakeice.ice_fraction().sel(time="2009-01-15").values.tolist() == [1, 0.5]
    for joined in (lakes[0].combine_first(lakes[1]), lakes[1].compute().combine_first(lakes[0])):
        assert joined.lakeice.ice_fraction().lake_id.values.tolist() == [1, 2]
    halves = [lakes[0].sel(time="2008"), lakes[1].sel(time="2009")]
    joined = xr.concat(halves, "time", join="outer", coords="different", compat="equals")
    assert joined.lakeice.ice_fraction().lake_id.values.tolist() == [1, 2]
    other = halves[1].assign_coords(lake_id=halves[1].lake_id + 1)
    with pytest.raises(UsageError, match="their lake masks differ"):
        xr.concat(
            [lakes[1].sel(time="2008"), other], "time", coords="different", compat="equals"
        ).lakeice.lake(2)


def test_two_records_still_go_side_by_side(out, copy):
    Folder(copy).remember(
        Folder(out).remembered() | {"phenology": {}},
        Folder(out).domain(Folder(out).marker()["domain"]),
    )
    a, b = (li.open_record(path, "Ladoga", years=2004) for path in (out, copy))
    assert list(xr.Dataset({"a": a.ice, "b": b.ice})) == ["a", "b"]


@pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning")
@pytest.mark.parametrize("way", ["netcdf", "zarr", "pickle"])
def test_what_is_saved_needs_no_folder_and_names_none(refined, tmp_path, way):
    out, saved = shutil.copytree(refined, tmp_path / "private"), tmp_path / "saved"
    lake = li.open_record(out).load()
    expected, steps = li.phenology(out).lakes, lake.lakeice.diagnose(**MIDDLE, ice_year=2004)
    if way == "pickle":
        back = pickle.loads(pickle.dumps(lake))
    else:
        getattr(lake, f"to_{way}")(saved)
        back = xr.load_dataset(saved, engine=way.replace("cdf", "cdf4"))
        assert "private" not in str([one.attrs for one in (back, *back.variables.values())])
    shutil.rmtree(out)
    pd.testing.assert_frame_equal(li.phenology(back).lakes, expected)
    again = back.lakeice.diagnose(**MIDDLE, ice_year=2004).sel(time=slice(None, "2004-08-30"))
    for name in ("ice_state", "stored_state", "t"):
        np.testing.assert_array_equal(again[name], steps[name].sel(time=again.time))
    assert back.lakeice.plot_map("2004-01-05").get_title("left").startswith("Lake Ladoga")


def test_nothing_but_a_diagnosis_opens_the_folder_again(out, monkeypatch):
    lake = li.open_record(out, "Ladoga", years="2003-2004").load()
    stored = li.phenology(out)
    expected = stored.lakes.query("lake_name == 'Lake Ladoga' and ice_year == 2004")
    dated = (
        stored.pixels.sel(ice_year=2004, x=lake.x, y=lake.y)
        .where(lake.lake_id == lake.attrs["selected_lake_id"])
        .load()
    )
    monkeypatch.setattr(Folder, "marker", lambda _: pytest.fail("it opened the folder"))
    found = li.phenology(lake)  # with the folder's own onset_percent
    assert found.lakes.query("ice_year == 2004").values.tolist() == expected.values.tolist()
    pixels = found.pixels.sel(ice_year=2004, x=lake.x, y=lake.y)
    for name in set(dated) - {"lake_id", "water_percent"}:
        np.testing.assert_array_equal(pixels[name], dated[name], err_msg=name)
    assert lake.lakeice.at(**MIDDLE).lake_km2 > 16_000 and lake.lakeice.plot_dates().images


CHANGES = {
    "assigned": lambda ds, mine: ds.assign(ice=mine),
    "from ice": lambda ds, mine: ds.assign(ice=ds.ice * 0 + mine.variable),
    "then masked": lambda ds, mine: ds.assign(ice=mine).where(ds.water_percent > 0),
    "without the states": lambda ds, mine: ds.assign(ice=mine).drop_vars("ice_state"),
    "copied into": lambda ds, mine: ds.assign(
        ice=(1.0 * ds.ice).copy(data=mine.transpose("time", "y", "x"))
    ),
    "alone": lambda ds, mine: mine.to_dataset(name="ice"),
    "by xr.where": lambda ds, mine: (
        xr.where(mine == 1, 1, 0).where(mine.notnull()).to_dataset(name="ice")
    ),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("which", [0, 1], ids=["plain", "refined"])
def test_ice_of_ones_own_is_what_is_answered(both, which, change):
    record = both[which]
    mine = (record.time.dt.month == 5) + 0.0 * record.lake_id.where(record.lake_id > 0)
    changed = CHANGES[change](record, mine.drop_attrs(deep=False))
    assert [cover(changed, day) for day in ("2009-01-15", "2009-05-15")] == [0, 1]
    assert li.phenology(changed).lakes["ice_cover_days"].tolist() == [31] * 6


def test_the_probability_tells_which_was_changed_where_nothing_else_does(both):
    record = both[1].compute()
    for name in ("ice", "ice_state"):
        later = record.assign({name: record[name].shift(time=10, fill_value=name == "ice_state")})
        assert cover(later, FREEZE + 9 * DAY) < 0.2 and cover(later, FREEZE + 10 * DAY) == 1


def test_a_changed_concentration_counts_even_with_a_blank_day(both):
    record = both[1]
    later = record.ice_concentration.shift(time=10)
    assert cover(record.assign(ice_concentration=later), FREEZE - 5 * DAY) == 0
    mine = (
        (record.ice > 0).where(record.ice.notnull()).drop_attrs(deep=False).to_dataset(name="ice")
    )
    with pytest.warns(UserWarning, match="disagrees with the ice states, and is used"):
        half = cover(mine.assign(ice_concentration=record.ice_concentration / 4), "2009-01-15")
    assert half == pytest.approx(0.2)


def test_a_pond_in_a_lakes_box_can_be_merged_in(out):
    lake = li.open_record(out, "Ladoga", years=2004)[["ice"]]
    ids = set(np.unique(lake.lake_id).tolist()) - {0, lake.attrs["selected_lake_id"]}
    pond = li.open_record(out, min(ids), years=2004)[["ice"]].reindex_like(lake)
    merged = lake.combine_first(pond)
    assert merged.ice.count() > lake.ice.count()
    assert set(li.phenology(merged).lakes["lake_id"]) == {min(ids), lake.attrs["selected_lake_id"]}


@pytest.mark.parametrize(
    "change",
    [
        lambda ice: xr.where(ice > 0, 1, 0).where(ice.notnull()),
        lambda ice: ice.reset_coords(drop=True),
        lambda ice: ice.combine_first(ice.shift(x=1)),
        lambda ice: xr.apply_ufunc(np.abs, ice, keep_attrs=False),
    ],
)
def test_the_description_outlasts_what_drops_attributes_and_coordinates(both, change):
    found = li.phenology(change(both[0].ice.compute()).to_dataset(name="ice")).lakes
    assert found["simulated"].all() and found["lake_name"][0] == "Alpha"


def test_a_lost_description_is_missed_aloud(out):
    lake = li.open_record(out, "Ladoga", years=2004).drop_attrs().drop_encoding()
    with pytest.warns(UserWarning, match="lost the attributes of its coordinate x"):
        assert lake.lakeice.ice_fraction("Ladoga").max() == 1


def test_masking_ice_alone_counts(both):
    record = both[0]
    masked = record.assign(ice=record.ice.where(record.time.dt.month != 1))
    assert np.isnan(cover(masked, "2009-01-20")) and cover(masked, "2009-02-10") == 1


def test_a_change_that_cannot_be_placed_is_not_passed_over(both):
    record = both[0].compute()
    record["ice"].values[:] = 1
    with pytest.warns(UserWarning, match="ice and ice_state disagree"):
        assert cover(record, "2009-05-15") == 0


def test_a_lake_can_be_split_and_its_water_changed(both):
    record = both[1]
    shore = record.water_percent == 60
    split = record.assign_coords(lake_id=record.lake_id.where(~shore, 9))
    early = split.lakeice.ice_fraction().sel(time=FREEZE - DAY)
    assert early.to_series().to_dict() == pytest.approx({1: 0, 2: 0, 3: 0, 9: 0.8})
    assert cover(record, FREEZE - DAY) == pytest.approx(0.8 * 60 / 355)
    wetter = record.assign_coords(water_percent=record.water_percent.where(~shore, 100))
    assert cover(wetter, FREEZE - DAY) == pytest.approx(0.8 * 100 / 395)


def test_a_file_that_an_earlier_release_saved_still_answers(out):
    now = li.open_record(out, "Ladoga", years="2005-2006")
    then = now.drop_attrs().drop_encoding()
    then.attrs = {"output_folder": str(out), "selected_lake_id": now.attrs["selected_lake_id"]}
    xr.testing.assert_equal(then.lakeice.ice_fraction(), now.lakeice.ice_fraction())
    joined = xr.concat([then, li.open_record(out, "Ladoga", years=2007)], "time")
    assert joined.lakeice.ice_fraction().sel(time="2007-02-01") == 1
    assert then.lakeice.diagnose(**MIDDLE).identical(now.lakeice.diagnose(**MIDDLE))


@pytest.mark.parametrize("imports", ["lakeice_xr, xarray", "xarray, lakeice_xr"])
def test_importing_the_package_is_enough_for_the_accessor(imports):
    code = f"import {imports}; xarray.Dataset().lakeice.at; xarray.DataArray(0).lakeice.plot_map"
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_changed_rows_and_lakes_count_or_are_told_of(tmp_path):
    days = records.dates("2009-01-01", "2009-01-10")
    lake = li.open_record(
        records.write_record(tmp_path, records.LAKES, days, records.winters(days)), 1
    )
    with pytest.raises(li.LakeIceError, match=r"'y' twice.*combine_first"):
        xr.concat([lake, lake.where(False)], "y").lakeice.ice_fraction()
    basins = lake.assign_coords(lake_id=lake.lake_id * (1 + (lake.water_percent == 100)))
    assert li.phenology(basins.reset_coords()).lakes["lake_id"].tolist() == [1, 2]
    with pytest.warns(UserWarning, match="lake_id is NaN at 2 lake pixels"):
        lake.assign_coords(
            lake_id=lake.lake_id.where(lake.water_percent == 100)
        ).lakeice.ice_fraction()
