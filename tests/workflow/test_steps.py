"""`li.grid_swaths` and `li.retrieve`: lazy, and with the values of a run."""

import shutil
import tracemalloc
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr

import lakeice_xr as li
from lakeice_xr import codes
from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.simulate.formats import nsidc_daily
from lakeice_xr.stages.grid import samples
from lakeice_xr.stages.retrieve import pixels
from lakeice_xr.variables import LEVELS
from tests.workflow import scene
from tests.workflow.scene import BBOX, LAT, LON

ICE = ["ice", "ice_state", "ice_probability", "ice_concentration"]


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def cube(clean):
    return li.grid_swaths(clean.parent / "in", bbox=BBOX)


@pytest.fixture
def reads(monkeypatch):
    """The day of each granule that is read."""
    days, read = [], samples.read
    monkeypatch.setattr(samples, "read", lambda g, s: days.append(g.end.date()) or read(g, s))
    return days


def test_the_steps_give_what_a_run_stores(cube, clean):
    record, ice = li.open_record(clean), li.retrieve(cube).compute()
    xr.testing.assert_equal(cube.compute(), record.drop_vars(ICE))
    xr.testing.assert_equal(ice[ICE], record[ICE])
    levels = li.open_ice(clean)[list(LEVELS)].sel(x=ice.x, y=ice.y)
    xr.testing.assert_equal(ice[list(LEVELS)].drop_vars(["lat", "lon"]), levels)
    pixel = ice.lakeice.at(LAT, LON).ice.to_series()
    assert pixel.tolist() == [0] * 29 + [1] * 33 and ice.attrs["method"] == "refined"


def test_building_reads_no_tb_and_writes_nothing(clean, reads, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("h5py.Dataset.__getitem__", lambda *_: pytest.fail("it read an array"))
    before = scene.stamps(clean.parent)
    cube = li.grid_swaths(clean.parent / "in", bbox=BBOX)
    ice = li.retrieve(cube)
    mine = (cube.tb_lake > 180).where(cube.tb_lake.notnull()).to_dataset(name="ice")
    for dataset in (cube, ice, mine, ice.lakeice.lake("Great Bear"), cube.lakeice.at(LAT, LON)):
        assert repr(dataset) and all(variable.chunks for variable in dataset.values())
    assert not reads and not list(tmp_path.iterdir()) and scene.stamps(clean.parent) == before


def test_a_week_reads_only_its_own_granules_and_each_once(cube, reads):
    cube.sel(time=slice("2014-01-06", "2014-01-12")).compute()
    assert sorted(day.day for day in reads) == list(range(6, 13))


@pytest.mark.parametrize(
    "use",
    [
        lambda ice, out: ice.compute(),
        lambda ice, out: ice.lakeice.ice_fraction(),
        lambda ice, out: li.phenology(ice).lakes,
        lambda ice, out: li.write_record(ice, out, settings={"export.extent": "region"}),
    ],
    ids=["compute", "cover", "phenology", "write"],
)
def test_two_years_grid_their_shared_margins_once(cube, reads, tmp_path, use):
    use(li.retrieve(cube), tmp_path / "out")
    assert len(reads) == len(set(reads)) == 62


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_part_saves_as_zarr_and_is_still_a_record(cube, clean, tmp_path):
    winter = {"time": slice("2013-12-20", None), "x": slice(float(cube.x[1]), None)}
    cube.sel(winter).to_zarr(tmp_path / "tb")
    li.retrieve(xr.open_zarr(tmp_path / "tb")).to_zarr(tmp_path / "ice")
    cover = xr.open_zarr(tmp_path / "ice").lakeice.ice_fraction("Great Bear")
    assert cover.round().values.tolist() == [0] * 10 + [1] * 33
    assert "simulated" in cover.long_name


def test_the_hemisphere_is_never_dense(source, tmp_path):
    cube = li.grid_swaths(source, settings={"retrieval.method": "classic"})
    assert cube.tb.nbytes > 1e9
    cube.tb[0].compute()  # fills the caches of the mask
    tracemalloc.start()
    pixel = li.retrieve(cube.isel(time=slice(12))).lakeice.at(LAT, LON)
    assert pixel.ice_state.compute().size == 12
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * cube.tb[0].nbytes


def test_no_map_is_made_between_steps_that_the_user_leaves_alone(cube, clean, monkeypatch):
    expected = li.open_record(clean).lakeice.ice_fraction()
    monkeypatch.setattr("lakeice_xr.record.vectors._pick", None)
    for tb in (cube, li.open_cube(clean)):
        np.testing.assert_array_equal(li.retrieve(tb).lakeice.ice_fraction(), expected)


def test_sensors_outages_and_years_are_as_in_a_run(source, tmp_path):
    scene.granules(source, "2014-06-01", "2014-06-03")
    scene.granules(source, "2016-06-01", "2016-06-02")
    for day in scene.days("2014-01-30", "2014-02-03").tolist():
        nsidc_daily.write(source, day, {"SSMIS-F17": 215})
    options = {"bbox": BBOX, "settings": {"retrieval.max_outage_days": 30}}
    for stage in ("grid", "retrieve"):
        li.run(source, tmp_path / "out", stage=stage, quiet=True, **options)
    ice = li.retrieve(li.grid_swaths(source, **options)).compute()
    xr.testing.assert_equal(ice[ICE], li.open_record(tmp_path / "out")[ICE])
    assert ice.sensor.sel(time=["2014-01-31", "2014-02-01"]).values.tolist() == [
        "AMSR2",
        "SSMIS-F17",
    ]
    assert ice.ice_probability.sel(time="2014-04").isnull().all() and 2015 not in ice.time.dt.year

    one = li.grid_swaths(source, years=2014, **options)
    assert str(one.time.values[0]).startswith("2013-12-01") and one.time.dt.year.max() == 2014
    found = li.retrieve(one)[ICE].compute()
    xr.testing.assert_equal(found, ice[ICE].sel(time=found.time))
    assert set(found.time.dt.year.values) == {2014}


def test_an_opened_record_is_retrieved_as_it_was_and_as_it_is_changed(clean, monkeypatch):
    record = li.open_record(clean)
    monkeypatch.setattr("lakeice_xr.stages.retrieve.tasks.PIXEL_CHUNK", 7)
    xr.testing.assert_equal(li.retrieve(record)[ICE].compute(), record[ICE])
    odd = {"time": slice(None, None, -1), "y": [3, 1, 2]}
    for part in (record.isel(odd).transpose(), record.lakeice.at(LAT, LON)):
        xr.testing.assert_equal(li.retrieve(part)[ICE].transpose(*part.ice.dims), part[ICE])
    whole = li.retrieve(li.open_cube(clean)).lakeice.at(LAT, LON)
    np.testing.assert_array_equal(whole.ice, record.lakeice.at(LAT, LON).ice)

    blanked = record.assign(tb=record.tb.where(record.time.dt.day != 9))
    state = li.retrieve(blanked).lakeice.at(LAT, LON).ice_state.compute()
    assert state.time[state == codes.NO_OBSERVATION].dt.day.values.tolist() == [9, 9]
    dark = li.retrieve(record.assign(tb=record.tb * 0 + 140)).lakeice.at(LAT, LON)
    assert dark.ice.values.tolist() == [0] * 62
    padded = record.drop_isel(time=[5]).reindex(time=record.time)
    assert li.retrieve(padded).lakeice.at(LAT, LON).ice.count() == 61
    unmixed = li.retrieve(record.drop_vars("tb_lake")).lakeice.at(LAT, LON)
    assert unmixed.ice.sum() == 33 and "ice_probability" in unmixed


def test_the_method_is_the_datasets_unless_another_is_given(clean):
    classic = li.grid_swaths(
        clean.parent / "in", bbox=BBOX, settings={"retrieval.method": "classic"}
    )
    assert li.retrieve(classic).attrs["method"] == "classic"
    assert "ice_probability" in li.retrieve(classic, li.RetrievalSettings())
    with pytest.warns(UserWarning, match="no Tb but 'tb'"):
        assert li.retrieve(li.open_record(clean)[["tb"]]).attrs["method"] == "classic"


def test_run_and_the_steps_do_their_work_through_the_same_functions(cube, out, reads, monkeypatch):
    years, retrieve = [], pixels.retrieve_pixels
    monkeypatch.setattr(pixels, "retrieve_pixels", lambda *a: years.append(a[3]) or retrieve(*a))
    li.retrieve(cube).compute()
    by_steps = sorted(reads), sorted(years)
    del reads[:], years[:]
    for stage in ("grid", "retrieve"):
        li.run(output=out, stage=stage, force=True, quiet=True)
    assert (sorted(reads), sorted(years)) == by_steps and by_steps[1] == [2013, 2014]


def test_a_damaged_granule_is_skipped_aloud_and_a_lost_one_is_an_error(source):
    first, second = sorted(Path(source).iterdir())[:2]
    first.write_bytes(first.read_bytes()[:3000])
    cube, strict = (li.grid_swaths(source, bbox=BBOX, strict=s) for s in (False, True))
    with pytest.warns(UserWarning, match=f"Skipped .*{first.name}"):
        day = cube.isel(time=0).compute()
    assert day.tb.isnull().all() and day.sensor == ""
    with pytest.raises(LakeIceError, match=first.name):
        strict.isel(time=0).compute()
    second.unlink()
    with pytest.raises(LakeIceError, match=f"{second.name}: cannot be read"):
        cube.isel(time=1).compute()


def test_the_granules_say_that_they_are_simulated_unless_the_settings_do(cube, clean):
    assert "simulated" in li.retrieve(cube).attrs["title"]
    told = li.grid_swaths(clean.parent / "in", bbox=BBOX, settings={"input.simulated": False})
    assert "simulated" not in li.retrieve(told).attrs["title"]


def test_bad_arguments_are_named(cube, clean, tmp_path):
    source = shutil.copytree(clean.parent / "in", tmp_path / "in")
    celsius = cube.assign(tb=cube.tb - 273.15)
    for call, message in [
        (li.grid_swaths, "no input"),
        (lambda: li.grid_swaths([source, tmp_path / "typo"]), "typo does not exist"),
        (lambda: li.grid_swaths(source, lake="Great Baer"), "Did you mean Great Bear"),
        (lambda: li.grid_swaths(source, bbox=BBOX, years=1999), "no usable input for 1999"),
        (lambda: li.retrieve(cube, latitude=60), "has its own latitude"),
        (lambda: li.retrieve(cube, {"method": "classic"}), "li.RetrievalSettings"),
        (lambda: li.retrieve(cube[["tb_lake"]]), "with 'tb' on our grid"),
        (lambda: li.retrieve(celsius).compute(), "cannot be kelvin"),
    ]:
        with pytest.raises(UsageError, match=message):
            call()
