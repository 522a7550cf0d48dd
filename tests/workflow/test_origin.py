"""Every exported file says what it was made from, and `lakeice granules` lists the input."""

import io
import shutil

import netCDF4
import pandas as pd
import pyogrio
import rasterio
from PIL import Image

import lakeice_xr as li
from lakeice_xr.kernels.numbers import REVISION
from tests.workflow import scene

MADE_FROM = f"AMSR2 L1R (JAXA) by the refined method, revision {REVISION}"


def test_every_exported_file_names_its_products_method_and_revision(out, cli, tmp_path):
    li.run(output=out, settings={"phenology.geotiffs": True}, quiet=True)
    (tmp_path / "seen.csv").write_text("lake,ice_on,ice_off\nGreat Bear,2014-01-01,2014-06-01\n")
    li.validate(out, tmp_path / "seen.csv").save()
    li.compare(out, out).save(out / "reports")
    for name in ("a.nc", "a.gpkg"):
        assert cli("extract", out, "--to", out / name)[0] == 0
    assert cli("plot", "fraction", out, "--to", out / "a.png")[0] == 0
    said = [pyogrio.read_info(out / "a.gpkg")["layer_metadata"]["MADE_FROM"]]
    said += [li.open_record(out).made_from, li.retrieve(li.open_record(out)).made_from]
    for path in (*out.glob("geotiff/*/*.tif"), *out.glob("phenology/geotiff/*")):
        with rasterio.open(path) as file:
            said += [value for key, value in file.tags().items() if key.lower() == "made_from"][
                :1
            ] or [""]
    for path in (out / "phenology/pixels.nc", out / "a.nc"):
        with netCDF4.Dataset(path) as file:
            said.append(file.made_from)
    said += [pd.read_csv(path)["made_from"].iloc[-1] for path in out.glob("*/*.csv")]
    said += [Image.open(path).text["Description"] for path in out.glob("**/*.png")]
    assert len(said) > 95 and all(MADE_FROM in text for text in said)
    with netCDF4.Dataset(out / "a.nc") as file:
        assert file.dimensions["time"].isunlimited()


def test_the_granules_behind_a_year_include_its_margins(client, cli, tmp_path):
    for day in ("2013-06-01", "2013-12-30", "2014-01-02"):
        scene.granules(tmp_path / "in", day, day)
    out, files = tmp_path / "out", sorted((tmp_path / "in").rglob("*.h5"))
    li.run(tmp_path / "in", out, bbox=scene.BBOX, settings={"export.extent": "region"}, quiet=True)

    def listed(*options):
        status, text = cli("granules", out, *options)
        assert status == 0, text
        return pd.read_csv(io.StringIO(text))

    table = listed()
    assert table["file"].tolist() == [path.name for path in files]
    assert table["bytes"].tolist() == [path.stat().st_size for path in files]
    assert table.iloc[0, :3].tolist() == ["2013-06-01", "AMSR2", "AMSR2 L1R (JAXA)"]
    assert listed("--years", 2014)["date"].tolist() == ["2013-12-30", "2014-01-02"]
    assert len(listed("--ice-year", 2014)) == 3
    assert "no map of the winter 2014/15" in cli("granules", out, "--ice-year", 2015)[1]

    li.write_record(li.open_record(out), tmp_path / "mine", settings={"export.extent": "region"})
    assert "lists no granules. It was made from AMSR2" in cli("granules", tmp_path / "mine")[1]
    shutil.rmtree(out / "cache/tb/2013.zarr")
    status, text = cli("granules", out, "--years", 2014)
    assert status == 1 and "changed or been deleted" in text
