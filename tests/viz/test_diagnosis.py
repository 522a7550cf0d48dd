"""A diagnosis must explain the stored state, and no other."""

import shutil

import numpy as np
import pytest

import lakeice_xr as li
from lakeice_xr import codes
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.record.pixel import diagnose_pixel, diagnose_winter
from lakeice_xr.science.calendar import year_days
from lakeice_xr.store.record import Record
from lakeice_xr.viz.diagnosis import describe_day
from tests.helpers import in_process_client
from tests.viz import records
from tests.viz.records import MIDDLE
from tests.workflow import scene


@pytest.mark.parametrize("year", [2002, 2004, 2005, 2007, 2008])
def test_it_equals_the_store_at_the_ends_an_outage_and_a_change_of_sensor(out, year):
    record = Record.open(out, "ice")
    domain, days = record.domain(), year_days(year)
    by_water = domain.cells[np.argsort(domain.water_percent)]
    for cell in by_water[[0, 60, 120, -1]].tolist():
        steps = diagnose_pixel(record.folder, cell, year, {}).sel(time=str(year))
        np.testing.assert_array_equal(steps.ice_state, record.read([cell], days)[:, 0])
        np.testing.assert_array_equal(steps.ice_state, steps.stored_state)
        for name in ("threshold", "water_reference", "ice_reference"):
            np.testing.assert_array_equal(steps[name], record.level(name, year, [cell])[0])


def test_a_refined_winter_equals_the_store_from_the_shore_to_the_middle(refined):
    record, cube = Record.open(refined, "ice"), Record.open(refined, "tb")
    domain = record.domain()
    found = set()
    for cell in domain.cells[np.argsort(domain.water_percent)][[0, 40, 80, -1]].tolist():
        steps = diagnose_winter(record.folder, cell, 2004, {})
        assert steps.attrs["method"] == "refined" and steps.sizes["time"] == 366
        found |= set(steps.ice_state.values)
        for name in ("ice_state", "ice_probability", *cube.variables):
            stored = (cube if name in cube.variables else record).read([cell], steps.time, name)
            np.testing.assert_allclose(steps[name], stored[:, 0], atol=0.0021)
        for year in (2003, 2004):
            level = record.level("water_reference", year, [cell])[0]
            np.testing.assert_array_equal(steps.water_reference.sel(time=str(year)), level)
    assert {codes.ICE, codes.WATER, codes.NO_OBSERVATION} <= found


def test_it_equals_the_store_of_a_run_on_swaths(demo_output):
    record = Record.open(demo_output, "ice")
    domain = record.domain()
    for cell in domain.cells[np.argsort(domain.water_percent)][:900:150].tolist():
        steps = diagnose_winter(record.folder, cell, 2004, {})
        stored = record.read([cell], steps.time, "ice_probability")[:, 0]
        np.testing.assert_allclose(steps.ice_probability, stored, atol=0.0021)
        np.testing.assert_array_equal(steps.ice_state, steps.stored_state)


@pytest.mark.parametrize(("ice_year", "days"), [(2002, 243), (2006, 365), (2008, 366)])
def test_a_winter_equals_the_store_at_the_ends_and_in_an_outage(out, ice_year, days):
    record = Record.open(out, "ice")
    cell = int(record.domain().cells[400])
    steps = diagnose_winter(record.folder, cell, ice_year, {})
    assert str(steps.time.values[-1]).startswith(f"{ice_year}-08-31")
    own = steps.dropna("time", subset=["ice_state"])
    assert own.sizes["time"] == days and steps.threshold.dims == ("time",)
    np.testing.assert_array_equal(own.ice_state, record.read([cell], own.time)[:, 0])


def test_the_other_method_can_be_tried_where_the_cube_allows(refined, ice):
    pixel = li.open_record(refined).lakeice.at(**MIDDLE).lakeice
    with pytest.warns(UserWarning, match="classic method, since only that has threshold_fraction"):
        implied = pixel.diagnose(year=2004, threshold_fraction=0.5)
    assert implied.identical(pixel.diagnose(year=2004, method="classic"))
    assert "ice_probability" not in implied
    with pytest.raises(UsageError, match="Only the classic method uses smoothing_days"):
        pixel.diagnose(method="refined", smoothing_days=5)
    with pytest.raises(UsageError, match="lacks the land's, which the refined method needs"):
        ice.lakeice.diagnose(**MIDDLE, method="refined")


def test_a_winter_whose_years_differ_in_method_has_each_years_own(refined, tmp_path):
    out = shutil.copytree(refined, tmp_path / "out")
    with in_process_client():
        settings = {"retrieval.method": "classic"}
        li.run(output=out, stage="retrieve", years=2003, settings=settings, quiet=True)
    with pytest.warns(UserWarning, match="the years differ in their retrieval"):
        steps = li.open_ice(out).lakeice.diagnose(60.05, 32.3, ice_year=2004)
    np.testing.assert_array_equal(steps.ice_state, steps.stored_state)
    assert steps.ice_probability.groupby("time.year").count().values.tolist()[0] == 0
    assert "running mean" in describe_day(steps, np.datetime64("2003-12-02"))
    assert "probability of ice 1.00" in describe_day(steps, np.datetime64("2004-03-02"))


def test_a_folder_of_format_1_keeps_its_diagnosis(format_1):
    steps = li.open_ice(format_1).lakeice.diagnose(scene.LAT, scene.LON, ice_year=2014)
    assert steps.attrs["method"] == "classic" and {codes.ICE, codes.WATER} < set(
        steps.ice_state.values
    )
    np.testing.assert_array_equal(steps.ice_state, steps.stored_state)


def test_it_keeps_the_years_own_settings_and_margins(ice, cube):
    steps = ice.sel(time="2004").lakeice.diagnose(**MIDDLE)
    assert steps.sizes["time"] == 150 + 366 + 60
    share = (steps.threshold - steps.water_reference) / (
        steps.ice_reference - steps.water_reference
    )
    assert float(share) == pytest.approx(0.3, abs=1e-4)
    assert steps.identical(cube.lakeice.at(**MIDDLE).lakeice.diagnose(year=2004))


def test_later_settings_of_the_folder_do_not_count(copy, ice):
    record = Record.open(copy, "ice")
    record.folder.remember(record.folder.remembered() | {"retrieval": {}}, record.domain())
    steps = li.open_ice(copy).lakeice.diagnose(**MIDDLE, year=2004)
    assert steps.threshold == ice.lakeice.at(**MIDDLE).threshold.sel(year=2004)


def test_a_setting_can_be_tried(ice):
    steps = ice.lakeice.diagnose(**MIDDLE, year=2004, min_jump_k=150).sel(time="2004")
    assert np.isnan(steps.threshold) and (steps.ice_state == codes.NOT_RETRIEVABLE).all()
    assert (steps.stored_state == codes.ICE).any()
    with pytest.raises(UsageError, match="min_jump_k"):
        ice.lakeice.diagnose(**MIDDLE, min_jump=20)


def test_a_selection_of_days_cuts_the_result_but_not_the_test(ice):
    whole = ice.lakeice.diagnose(**MIDDLE, year=2004)
    spring = ice.sel(time=slice("2004-04", "2004-05"))
    assert spring.lakeice.diagnose(**MIDDLE).identical(whole.sel(time=slice("2004-04", "2004-05")))
    with pytest.raises(UsageError, match="no day of the year 2006, only of 2004"):
        spring.lakeice.diagnose(**MIDDLE, year=2006)
    with pytest.raises(UsageError, match="Say which pixel"):
        spring.lakeice.diagnose()


def test_changed_values_are_not_answered_from_the_store(ice, cube):
    with pytest.raises(UsageError, match=r"differs from what .* holds"):
        ice.assign(ice_state=ice.ice_state * 0).lakeice.plot_diagnosis(**MIDDLE, year=2004)
    stored = cube.lakeice.diagnose(**MIDDLE, year=2004)
    warmer = cube.assign(tb=cube.tb + 7).lakeice.diagnose(**MIDDLE, year=2004)
    assert float(warmer.threshold - stored.threshold) == pytest.approx(7, abs=0.02)


def test_an_imported_record_says_why_it_has_none(imported):
    with pytest.raises(LakeIceError, match="imported record: it holds ice states but no Tb"):
        li.open_ice(imported).lakeice.plot_diagnosis(**MIDDLE)


def test_deleted_tb_is_named_with_its_remedy(copy):
    shutil.rmtree(copy / "cache" / "tb" / "2004.zarr")
    with pytest.warns(UserWarning, match="older than their Tb"):
        ice = li.open_ice(copy)
    with pytest.raises(LakeIceError, match=r"no Tb of 2004.*from a backup"):
        ice.lakeice.diagnose(**MIDDLE, year=2004)
    with pytest.warns(UserWarning, match="the Tb has changed since 2005 was retrieved"):
        ice.lakeice.diagnose(**MIDDLE, year=2005)


def test_a_cube_that_is_not_yet_retrieved_uses_the_folders_settings(tmp_path):
    settings = {"region.bbox": records.BBOX, "retrieval.threshold_fraction": 0.25}
    records.write_cube(tmp_path, "2004-01-01", "2004-12-31", records.tb, records.sensor, **settings)
    steps = li.open_cube(tmp_path).lakeice.diagnose(**MIDDLE)
    assert "stored_state" not in steps
    assert float(steps.threshold) == pytest.approx(140 + 72 / 4, abs=3)
