"""Masks from water percent files and from bare pixels."""

from dataclasses import replace

import numpy as np
import pytest
from affine import Affine

from lakeice_xr import codes
from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import find_lake, load_mask, mask_from_pixels
from lakeice_xr.mask.identify import NEW_IDS
from lakeice_xr.mask.load import GSHHG, with_water
from lakeice_xr.stages.given import context_of_import
from lakeice_xr.stages.importing.archive import Archive
from lakeice_xr.store.folder import Folder
from tests.mask.helpers import cell_at, write_raster

MASK = load_mask()
KANSAS = cell_at(39, -98)
LAEA = "+proj=laea +lat_0=90 +lon_0=0 +datum=WGS84"


def percent_image(dtype="uint8", fill=0):
    image = np.full(GRID.shape, fill, dtype)
    image.flat[MASK.cells] = MASK.water_percent
    return image


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("dtype", "fill", "options"),
    [
        ("uint8", 255, {"nodata": 255, "crs": LAEA, "tiled": True}),
        ("int16", -999, {"crs": None, "transform": None}),
        ("float32", np.nan, {}),
    ],
)
def test_reads_a_water_percent_file(tmp_path, dtype, fill, options):
    image = percent_image(dtype, fill)
    image.flat[KANSAS] = 49
    image.flat[cell_at(-25, 135)] = 100
    mask = load_mask(write_raster(tmp_path / "Pixel_Water_Percent_v01.tif", image, **options))
    for name in ("cells", "water_percent", "lake_id", "ocean"):
        assert np.array_equal(getattr(mask, name), getattr(MASK, name))
        assert getattr(mask, name).dtype == getattr(MASK, name).dtype
    assert mask.names == MASK.names
    assert mask.water.flat[KANSAS] == 49


@pytest.mark.parametrize(
    ("size", "value", "options", "message"),
    [
        (720, 80, {}, "720 x 720 cells"),
        (3600, 80, {"crs": "EPSG:6932"}, "its projection"),
        (3600, 80, {"transform": GRID.transform @ Affine.translation(0.5, 0)}, "its bounds"),
        (3600, 254, {}, "value 254"),
        (3600, 1, {}, "no cell with 50 to 100"),
    ],
)
def test_refuses_another_grid_or_quantity(tmp_path, size, value, options, message):
    image = np.zeros((size, size), "uint8")
    image[size // 2] = value
    with pytest.raises(UsageError, match=rf"odd\.tif.*{message}"):
        load_mask(write_raster(tmp_path / "odd.tif", image, **options))


def test_refuses_what_is_no_geotiff(tmp_path):
    path = tmp_path / "mask.tif"
    with pytest.raises(UsageError, match="does not exist"):
        load_mask(path)
    whole = write_raster(path, percent_image()).read_bytes()
    for content in (b"", b"<html>Log in</html>", whole[: len(whole) // 2]):
        path.write_bytes(content)
        with pytest.raises(UsageError, match="cannot be read"):
            load_mask(path)


def test_a_wider_shore_joins_its_lake():
    ladoga = MASK.cells[MASK.lake_id == 180513]
    wider = np.unique(ladoga[:, None] + [0, 1, 2, GRID.size])
    mask = mask_from_pixels(wider, 100, "test")
    assert (mask.lake_id[~np.isin(wider, MASK.cells)] == 180513).mean() > 0.9
    assert mask.lake_id.max() < NEW_IDS
    assert mask.names == {180513: "Lake Ladoga"}


def test_new_lakes_get_ids_that_do_not_depend_on_order():
    sea = cell_at(43, 34)
    cells = [sea, KANSAS + GRID.size + 1, KANSAS, KANSAS + 5]
    mask = mask_from_pixels(cells, [50, 60, 70, 80], "test")
    assert mask.water_percent.tolist() == [70, 80, 60, 50]
    assert (mask.lake_id - NEW_IDS).tolist() == [KANSAS, KANSAS + 5, KANSAS, sea]
    assert MASK.ocean.flat[sea]
    assert not mask.ocean.flat[sea]


def test_names_a_lake_that_the_built_in_masks_lack():
    cell = cell_at(56.3, 46.6)
    mask = mask_from_pixels([cell - 1, cell], 100, "test")
    assert find_lake(mask, "cheboksary") == NEW_IDS + cell - 1


def test_an_id_from_another_mask_finds_the_same_water():
    nettilling = find_lake(MASK, "nettilling")
    cells = MASK.cells[MASK.lake_id == nettilling]
    mask = mask_from_pixels([cells[0] - 1, *cells], 100, "test")
    assert find_lake(mask, NEW_IDS + cells[0] - 1) == nettilling
    with pytest.raises(UsageError, match="no lake with the id"):
        find_lake(replace(mask, source="Lake polygons of mine.shp"), NEW_IDS + cells[0] - 1)


def test_a_folder_keeps_its_mask_until_the_file_changes(tmp_path):
    image = np.zeros(GRID.shape, "uint8")
    image.flat[cells := MASK.cells[MASK.lake_id == find_lake(MASK, "nettilling")]] = 80
    path = write_raster(tmp_path / "percent.tif", image)
    fresh = load_mask(path)
    assert fresh.source == "Water percent file; ocean and lake ids from GSHHG"  # as in format 1
    kept = replace(fresh, lake_id=fresh.lake_id - 1, names={}, water=None)
    assert load_mask(path, kept) is kept
    assert load_mask(None, kept) is load_mask(GSHHG, kept) is kept
    assert np.array_equal(mask_from_pixels(cells, 70, kept.source, kept=kept).lake_id, kept.lake_id)

    upgraded = with_water(kept)
    assert upgraded.lake_id is kept.lake_id
    assert np.array_equal(upgraded.water, fresh.water)
    assert np.array_equal(fresh.water, np.where(image, image, MASK.water))
    image.flat[cells[0]] = 81
    assert load_mask(write_raster(path, image), upgraded).water_percent[0] == 81


def test_an_imported_folder_keeps_its_ids_and_water_percent(tmp_path):
    image = np.full(GRID.shape, codes.LAND, "int16")
    image.flat[MASK.cells[MASK.lake_id == find_lake(MASK, "nettilling")]] = codes.ICE
    write_raster(tmp_path / "AMSR_LakeIce_Phen_5KM_2011_001_v01.tif", image)
    folder = Folder(tmp_path / "out")
    arguments = Archive.find(tmp_path), [2011], folder, None, None, {}
    context = context_of_import(*arguments)
    mask = context.domain.mask
    assert list(mask.names.values()) == ["Nettilling Lake"]
    earlier = replace(
        mask, lake_id=mask.lake_id - 1, names={}, water_percent=np.full_like(mask.water_percent, 50)
    )
    folder.path.mkdir()
    replace(context, domain=(kept := replace(context.domain, mask=earlier))).remember()
    assert context_of_import(*arguments).domain.key == kept.key != context.domain.key


def test_a_file_exported_with_gshhg_gets_its_very_ids(tmp_path):
    old, image = load_mask(GSHHG), np.zeros(GRID.shape, "uint8")
    image.flat[old.cells] = old.water_percent
    mask = load_mask(write_raster(tmp_path / "percent.tif", image))
    assert np.array_equal(mask.lake_id, old.lake_id)
    assert mask.names == old.names


@pytest.mark.parametrize(
    ("cells", "percent"),
    [([], 60), ([1, 1], 60), ([-1], 60), ([1.5], 60), ([1], 0.9), ([1], np.nan), ([1], [60, 60])],
)
def test_refuses_bad_pixels(cells, percent):
    with pytest.raises(UsageError, match="origin"):
        mask_from_pixels(cells, percent, "origin")
