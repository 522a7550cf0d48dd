import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from lakeice_xr import codes
from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import find_lake
from lakeice_xr.record.dense import Dense
from lakeice_xr.record.selection import Selection
from lakeice_xr.store.record import Record
from tests.viz.records import MIDDLE


@pytest.fixture(scope="module")
def record(out):
    return Record.open(out, "ice")


@pytest.fixture(scope="module")
def ladoga(record):
    domain = record.domain()
    return domain.cells[domain.lake_id == find_lake(domain.mask, "Ladoga")]


@pytest.fixture
def made_dense(monkeypatch):
    """The size of every array that the stores are asked for."""
    sizes, read = [], Dense.__getitem__

    def counting(self, key):
        sizes.append((array := read(self, key)).size)
        return array

    monkeypatch.setattr(Dense, "__getitem__", counting)
    return sizes


def cell_of(pixel):
    row, col = GRID.rowcol(float(pixel.lon), float(pixel.lat))
    return int(row * GRID.size + col)


@pytest.mark.parametrize(("lat", "lon"), [(60.8, 31.5), (60.02, 31.3), (61.3, 32.2), (61, 30.25)])
def test_at_is_the_nearest_lake_pixel_on_the_ellipsoid(ice, record, lat, lon):
    cells = record.domain().cells
    here = np.full(cells.size, float(lon)), np.full(cells.size, float(lat))
    nearest = cells[Geod(ellps="WGS84").inv(*here, *GRID.lonlat(cells))[2].argmin()]
    pixel = ice.sel(time="2004").lakeice.at(lat=lat, lon=lon)
    assert cell_of(pixel) == nearest
    assert (pixel.x, pixel.y) == (GRID.x[nearest % GRID.size], GRID.y[nearest // GRID.size])
    assert pixel.sizes["time"] == 366
    np.testing.assert_array_equal(pixel.ice_state, record.read([nearest], pixel.time)[:, 0])


@pytest.mark.parametrize(
    ("position", "message"),
    [
        (
            {"lat": 60.8, "lon": -31.5},
            r"No lake pixel lies within 15 km .* nearest is in .* lon=29",
        ),
        ({"lat": -60.8, "lon": 31.5}, "No lake pixel"),
        ({"lat": 66, "lon": -120.6}, "Great Bear Lake .* outside the region .* Lake Ladoga"),
        ({"lat": -120.6, "lon": 66}, "is no position"),
        ({"lat": np.nan, "lon": 31}, "is no position"),
        (MIDDLE | {"max_km": 0.01}, "within 0.01 km"),
    ],
)
def test_at_says_why_there_is_no_pixel(ice, position, message):
    with pytest.raises(UsageError, match=message):
        ice.lakeice.at(**position)


def test_a_cropped_dataset_does_not_answer_with_another_pixel(ice):
    middle = ice.lakeice.at(**MIDDLE)
    with pytest.raises(UsageError, match="outside the part of the record that is selected"):
        ice.sel(x=slice(float(middle.x) + 1, None)).lakeice.at(**MIDDLE)
    assert middle.lakeice.at(**MIDDLE).lake_name == "Lake Ladoga"


def test_lake_holds_its_own_pixels_and_blanks_its_neighbours(ice, cube, record, ladoga):
    lake = ice.sel(time="2004-02-01").lakeice.lake("lake ladoga").compute()
    own = (lake.lake_id == lake.attrs["selected_lake_id"]).values
    others = (lake.lake_id > 0).values & ~own
    assert own.sum() == ladoga.size and others.any()
    assert own[0].any() and own[-1].any() and own[:, 0].any() and own[:, -1].any()
    stored = record.read(ladoga, ["2004-02-01"])[0]
    np.testing.assert_array_equal(lake.ice_state.values[own], stored)
    assert (lake.ice_state.values[others] == codes.NOT_RETRIEVED).all()
    assert lake.ice_state.dtype == np.int16 and "flag_values" in lake.ice_state.attrs
    assert lake.ice_state.encoding["grid_mapping"] == "spatial_ref"
    assert np.isnan(lake.threshold.values[:, others]).all()
    tb = cube.lakeice.lake("Ladoga").tb.sel(time="2004-02-01")
    np.testing.assert_array_equal(tb.notnull(), own)


@pytest.mark.parametrize(
    ("name", "message"), [("Ladogga", "Did you mean Lake Ladoga"), ("Baikal", "outside the region")]
)
def test_a_lake_that_the_record_lacks(ice, name, message):
    with pytest.raises(UsageError, match=message):
        ice.lakeice.lake(name)


def test_selections_are_lazy_and_never_dense(ice, made_dense):
    pixel, lake = ice.lakeice.at(**MIDDLE), ice.lakeice.lake("Ladoga")
    assert not made_dense
    pixel.ice_state.compute()
    assert sum(made_dense) == ice.sizes["time"]
    made_dense.clear()
    lake.ice_state.sel(time="2004-02-01").compute()
    ice.lakeice.plot_map("2004-02-01")
    assert sum(made_dense) < GRID.size**2 / 50


def test_a_selection_imports_neither_matplotlib_nor_numba(out):
    code = f"""
import sys
from lakeice_xr import open_ice
open_ice({str(out)!r}).lakeice.lake("Ladoga").lakeice.at(**{MIDDLE}).compute()
print(sorted({{"matplotlib", "numba", "ipywidgets"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def _indexers(size):
    bound, step = st.integers(0, size - 1), st.sampled_from([1, 1, 2, 3, -1])
    slices = st.builds(lambda a, b, k: slice(*sorted([a, b], reverse=k < 0), k), bound, bound, step)
    lists = st.lists(bound, min_size=1, max_size=4, unique=True)
    return st.one_of(slices.filter(lambda s: s.start != s.stop), bound, lists, st.just(slice(None)))


@pytest.fixture(scope="module")
def box(ice):
    """Where two of dask's chunks meet in time and in y, lazily and loaded."""
    index = {"time": slice(505, 545), "y": slice(2335, 2405), "x": slice(2120, 2150)}
    return ice[["ice_state"]].isel(index), ice[["ice_state"]].isel(index).compute()


@settings(max_examples=25)
@given(st.fixed_dictionaries({"time": _indexers(40), "y": _indexers(70), "x": _indexers(30)}))
def test_any_selection_gives_the_stored_values(box, record, index):
    lazily, loaded = (dataset.isel(index) for dataset in box)
    xr.testing.assert_equal(lazily.compute(), loaded)
    for dataset in (lazily, loaded.transpose()):
        selection = Selection(dataset)
        cells = record.region[selection.extent.holds(record.region)]
        np.testing.assert_array_equal(selection.region, cells)
        if cells.size:
            values = selection.values("ice_state", cells, selection.days)
            np.testing.assert_array_equal(values, record.read(cells, selection.days))


def test_ice_fraction_is_that_of_the_phenology_tables(ice, out):
    table = pd.read_csv(out / "phenology" / "lake_ice_fraction.csv", parse_dates=["date"])
    every = ice.lakeice.ice_fraction()
    assert every.dims == ("time", "lake_id") and every.sizes["lake_id"] > 3
    expected = table.pivot(index="date", columns="lake_id", values="ice_fraction")
    np.testing.assert_allclose(every, expected, atol=1e-4)
    assert every.sel(time="2005-12-01").isnull().all()  # the outage

    winter = ice.sel(time=slice("2003-09", "2004-08"))
    one = winter.lakeice.ice_fraction("Ladoga")
    assert one.dims == ("time",) and (one.min(), one.max()) == (0, 1)
    np.testing.assert_array_equal(one, every.sel(lake_id=one.lake_id, time=winter.time))
    xr.testing.assert_equal(winter.lakeice.lake("Ladoga").lakeice.ice_fraction(), one)
    last = int(every.lake_id[-1])
    both = winter.lakeice.ice_fraction([last, "Ladoga"])
    assert both.lake_id.values.tolist() == [last, one.lake_id]
    assert ice.sel(time="2004-02-01").lakeice.ice_fraction("Ladoga").item() == 1


def test_changed_values_are_what_is_answered(ice):
    winter = ice.sel(time=slice("2003-09", "2004-08"))
    fraction = winter.lakeice.ice_fraction("Ladoga")
    state = winter.ice_state
    swapped = winter.assign(ice_state=xr.where(state.isin([0, 1]), 1 - state, state))
    np.testing.assert_allclose(swapped.lakeice.ice_fraction("Ladoga"), 1 - fraction, atol=1e-6)

    lake = winter.lakeice.lake("Ladoga").compute()
    north = lake.where(lake.y > lake.y.mean())
    assert (north.lakeice.ice_fraction() - fraction).sel(time="2003-12").max() > 0.2
    lake.ice_state.values[:] = codes.ICE
    assert (lake.lakeice.ice_fraction() == 1).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.assign(ice_state=ds.ice_state == 0), "Name it 'ice' instead"),
        (lambda ds: ds.assign(ice_state=ds.ice_state + 0.5), "not one of its codes"),
        (lambda ds: ds.assign(ice_state=ds.ice_state.max("time")), "has the dimensions"),
        (lambda ds: ds.assign_coords(x=ds.x / 1000), "no longer the grid's cell centres"),
        (lambda ds: ds.stack(pixel=["y", "x"]), "before stacking"),
        (lambda ds: ds.isel(time=slice(0)), "holds no dates"),
        (lambda ds: ds.isel(time=[1, 1]), "a day twice"),
        (lambda ds: ds.drop_vars("ice_state"), "has no 'ice_state'"),
    ],
)
def test_a_dataset_that_is_no_longer_a_record_is_refused(box, change, message):
    with pytest.raises(UsageError, match=message):
        change(box[1]).lakeice.ice_fraction("Ladoga")
