"""The refined method's numbers belong to the record."""

import json
import shutil

import numpy as np
import pytest
import rasterio
import xarray as xr

import lakeice_xr as li
from lakeice_xr.kernels import numbers
from lakeice_xr.results.extract import extract
from lakeice_xr.settings.science import REFINED_ONLY
from lakeice_xr.store.record import Record
from lakeice_xr.workflow.status import status
from tests.workflow import scene

pytestmark = pytest.mark.usefixtures("client")


@pytest.fixture
def out(tmp_path):
    """A run of January 2014, whose granules are gone."""
    scene.granules(tmp_path / "in", "2014-01-01", "2014-01-20", freeze="2014-01-08")
    settings = {"export.extent": "region", "retrieval.storm_days": 4.0}
    li.run(tmp_path / "in", tmp_path / "out", bbox=scene.BBOX, settings=settings, quiet=True)
    shutil.rmtree(tmp_path / "in")
    return tmp_path / "out"


def concentration(out):
    return li.open_record(out).lakeice.at(scene.LAT, scene.LON).ice_concentration.values


def test_the_store_and_the_exported_files_hold_every_number(out, tmp_path):
    extract(out, tmp_path / "part.nc")
    with rasterio.open(next(out.glob("geotiff/2014/*.tif"))) as tif:
        statements = [
            Record.open(out, "ice").stores[2014].recipe,
            json.loads(tif.tags()["SETTINGS"]),
        ]
    for path in (out / "phenology/pixels.nc", tmp_path / "part.nc"):
        with xr.open_dataset(path) as saved:
            statements.append(json.loads(saved.attrs["made_with"])["2014"])
    expected = numbers.DEFAULTS._replace(storm_days=4.0)._asdict() | {"revision": 3}
    for said in statements:
        assert said["refined"] | {key: said["retrieval"][key] for key in REFINED_ONLY} == expected
    with xr.open_dataset(tmp_path / "part.nc") as saved:
        assert float(saved.ice_concentration[-1].mean()) == pytest.approx(1, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*input")
def test_an_edited_number_makes_a_year_stale_and_is_used(out, monkeypatch):
    before = concentration(out)
    monkeypatch.setattr(numbers, "DEFAULTS", numbers.DEFAULTS._replace(start_ice=0.5, air_tb_k=230))
    assert "the refined method's air_tb_k changed from 262.0 to 230" in status(out)
    assert li.run(output=out, quiet=True).years["retrieve"] == [2014]
    assert (concentration(out) != before).any() and "stale (" not in status(out)
    monkeypatch.undo()
    li.run(output=out, quiet=True)
    np.testing.assert_array_equal(concentration(out), before)


def test_a_folder_remembers_only_the_numbers_that_were_changed(out):
    remembered = Record.open(out, "ice").folder.remembered()["retrieval"]
    assert remembered.keys() & set(REFINED_ONLY) == {"storm_days"}


def test_classic_neither_records_these_numbers_nor_minds_them(out):
    li.run(output=out, settings={"retrieval.method": "classic"}, quiet=True)
    recipe = Record.open(out, "ice").stores[2014].recipe
    assert "refined" not in recipe and not recipe["retrieval"].keys() & set(REFINED_ONLY)
    done = li.run(output=out, settings={"retrieval.noise_k": 9.0}, quiet=True)
    assert not done.years and "classic method does not use retrieval.noise_k" in str(done)


def test_levels_of_tb_out_of_order_are_refused(out):
    with pytest.raises(li.LakeIceError, match="must rise in that order"):
        li.run(output=out, settings={"retrieval.water_tb_k": 160, "retrieval.new_ice_tb_k": 155})
