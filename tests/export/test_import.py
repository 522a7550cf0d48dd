"""Import, of this software's own maps and of maps as another producer may write them."""

import shutil

import numpy as np
import pytest
import rasterio

from lakeice_xr import codes
from lakeice_xr.errors import GranuleError, LakeIceError, UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask.geotiff import write_mask
from lakeice_xr.results.phenology import phenology
from lakeice_xr.stages.export.names import WATER_PERCENT, daily_name
from lakeice_xr.stages.importing.archive import Archive
from lakeice_xr.stages.importing.daily_map import DailyMap
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.validation.comparison import compare
from lakeice_xr.workflow.importing import import_archive
from lakeice_xr.workflow.run import run
from lakeice_xr.workflow.verify import verify
from tests.dates import records
from tests.dates.records import LAKES, dates

STATES = [0, 1, 4, 10, 11, 12, 254]


def write_tif(path, image, **options):
    """Write as a stranger would: no tags of ours, and other blocks and compression."""
    path.parent.mkdir(parents=True, exist_ok=True)
    profile = {"crs": "EPSG:6931", "transform": GRID.transform, "compress": "packbits"}
    profile |= {"blockysize": 64} | options
    with rasterio.open(path, "w", "GTiff", *image.shape, 1, dtype=image.dtype, **profile) as file:
        file.write(image, 1)
    return path


def image_of(states, land=codes.LAND, ocean=codes.OCEAN, dtype="i2"):
    image = np.full(GRID.shape, land, dtype)
    image[:1000] = ocean
    image.flat[LAKES.cells] = states
    return image


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    top = tmp_path_factory.mktemp("archive")
    write_tif(top / daily_name("2011-10-03"), image_of(STATES), nodata=0, compress="zstd")
    shutil.copytree(top / "2011", top / "copy")
    (top / "2011" / "._AMSR_LakeIce_Phen_5KM_2011_001_v01.tif").write_text("resource fork")
    percent = np.zeros(GRID.shape, "u1")
    percent.flat[LAKES.cells[:-1]] = LAKES.water_percent[:-1]
    write_tif(top / "Pixel_Lake_Percent_v01.tif", percent, nodata=0)
    return top


def test_a_strangers_archive_and_its_updates(client, stranger, tmp_path, cli):
    archive, out = shutil.copytree(stranger, tmp_path / "in"), tmp_path / "out"
    broken = archive / daily_name("2011-10-02")
    broken.write_text("<html>Please log in</html>")
    status, text = cli("import", archive, "--output", out)
    assert status == 0
    assert f"{broken}: cannot be read as a GeoTIFF" in text
    assert "1 of 7 lake pixels are not in" in text
    ice = Record.open(out, "ice")
    assert (ice.read(LAKES.cells).tolist(), ice.sensors.tolist()) == ([STATES], ["AMSR-E"])
    assert ice.domain().water_percent.tolist() == [60, 100, 100, 95, 100, 100, 50]
    assert ice.domain().mask.names[ice.domain().lake_id[0]] == "Great Bear Lake"
    assert ice.domain().mask.ocean.sum() == 1000 * GRID.size
    assert not ice.simulated
    assert "4 exported files are whole" in verify(out)

    shutil.copy(archive / daily_name("2011-10-03"), broken)
    done = import_archive(archive, out, quiet=True)
    assert done.years == [2011] and f"trends are in {out / 'phenology'}" in str(done)
    assert Record.open(out, "ice").days.size == 2
    assert import_archive(archive, out, quiet=True).years == []
    Folder(out).staging("retrieve", 2011).mkdir()  # as a kill during the last step leaves it
    with pytest.raises(LakeIceError, match="Run `lakeice import` or"):
        run(output=out, stage="export", quiet=True)
    broken.unlink()
    with pytest.raises(LakeIceError, match=r"no file now for 1 day of 2011 .* from 2011-10-02 on"):
        import_archive(archive, out, quiet=True)


def test_without_the_ancillary_file_the_built_in_mask_serves(stranger):
    notes = []
    domain = Archive.find(stranger / "2011").domain([2011], None, notes)
    assert domain.water_percent[:4].tolist() == [100] * 4
    assert "no Pixel_Water_Percent_v01.tif" in notes[0]


@pytest.mark.parametrize(
    ("fill", "dtype", "options"),
    [
        (-9999, "i2", {"nodata": -9999, "tiled": True, "blockxsize": 256, "blockysize": 256}),
        (np.nan, "f4", {"compress": "zstd"}),
        (255, "i2", {"nodata": 255, "crs": None}),
    ],
)
def test_other_nodata_values(tmp_path, fill, dtype, options):
    image = image_of([fill, *STATES[1:]], ocean=fill, dtype=dtype)
    daily = DailyMap.read(write_tif(tmp_path / "map.tif", image, **options))
    assert daily.states(LAKES).tolist() == [4, *STATES[1:]]


def test_maps_that_do_not_fit_are_named_with_the_cause(tmp_path):
    def cause(image):
        with pytest.raises(GranuleError) as error:
            DailyMap(tmp_path, image.ravel(), {}).states(LAKES)
        return error.value.cause

    assert "holds 7" in cause(image_of(7))
    assert "states in 7 cells" in cause(np.roll(image_of(0), 50))
    assert "no ice map" in cause(np.pad(np.zeros((1000, 1000), "i2"), 1300, constant_values=-1))
    with pytest.raises(GranuleError, match="720 x 720"):
        DailyMap.read(write_tif(tmp_path / "coarse.tif", np.zeros((720, 720), "i2")))
    moved = GRID.transform @ GRID.transform.translation(3, 0)
    with pytest.raises(GranuleError, match="not on the grid"):
        DailyMap.read(
            write_tif(tmp_path / "moved.tif", np.zeros(GRID.shape, "u1"), transform=moved)
        )


def test_refusals(stranger, tmp_path):
    with pytest.raises(LakeIceError, match="no file named like"):
        import_archive(tmp_path, tmp_path / "out")
    with pytest.raises(UsageError, match="has maps of 2011, not of 2005"):
        import_archive(stranger, tmp_path / "out", years=2005)
    Folder(tmp_path / "retrieved").remember({}, LAKES)
    with pytest.raises(UsageError, match="holds a retrieved record"):
        import_archive(stranger, tmp_path / "retrieved")
    twice = shutil.copytree(stranger, tmp_path / "twice")
    next((twice / "copy").iterdir()).write_text("another")
    with pytest.raises(LakeIceError, match="two different files"):
        import_archive(twice, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_export_then_import_gives_the_same_states_and_dates(client, tmp_path):
    days = np.delete(dates("2008-12-25", "2009-01-06"), [1, 2])
    states = np.stack([records.series(days, ("2008-12-30", "2009-01-03"))] * 7, 1)
    states[:, 4:] = [12, 11, 3]
    states[3, 0] = 4
    first = records.write_record(tmp_path / "first", LAKES, days, states, simulated=True)
    run(output=first, quiet=True)
    write_mask(LAKES.mask, tmp_path / "mask.tif")
    assert (first / "geotiff" / WATER_PERCENT).exists()
    import_archive(first / "geotiff", tmp_path / "back", mask=tmp_path / "mask.tif", quiet=True)

    back = Record.open(tmp_path / "back", "ice")
    assert back.simulated
    np.testing.assert_array_equal(back.read(LAKES.cells, days), states)
    before, after = (phenology(path).lakes for path in (first, tmp_path / "back"))
    assert before[:2].equals(after)
    found = compare(tmp_path / "back", first / "geotiff" / "2009", quiet=True)
    assert (found.agreement_percent, found.by_year["year"].tolist()) == (100, [2009])
