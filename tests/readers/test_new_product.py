"""A new product is one module and one line, and a new sensor one row, as development.md says."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import lakeice_xr as li
from tests.workflow import scene

MODULE = '''
"""A made-up product of a made-up sensor."""

from lakeice_xr.readers import hdf5, inflating
from lakeice_xr.readers.product import Product, half_orbit
from lakeice_xr.readers.scans import Packing, Stored, load


def _name(added, stamp, letter):
    return half_orbit("frost_l1", "FROST", stamp, letter, standard=True, version=1)


def read(granule, selection, letter):
    with hdf5.opened(granule.path) as file:
        lat, lon, tb = (inflating.rows(file[name]) for name in ("lat", "lon", "tb37h"))
        stored = Stored(file["ms"][...].astype("M8[ms]"), lat, lon, tb, Packing(0.1), width=20)
        loaded = load(stored, granule, selection)
    return loaded.pick(selection)


PRODUCT = Product(
    titles={"frost_l1": "FROST Level 1"},
    credit="The makers of FROST",
    looked_for="FROST Level 1 (FROST_*.h5)",
    names={r"FROST_(\\d{12})([AD])": _name},
    read=read,
    stated=hdf5.stated,
)
'''
#: Runs commands with the three files of a folder in place of the package's own.
WITH_CHANGES = """
import pathlib, sys
from importlib.util import spec_from_file_location
top, products = pathlib.Path(sys.argv[1]), "lakeice_xr.readers.products"
FILES = {"lakeice_xr.sensors": "sensors", products: "products", f"{products}.frost": "frost"}

class Changed:
    def find_spec(name, path, target=None):
        if name in FILES:
            below = [f"{path[0]}/products"] if name == products else None
            file = top / f"{FILES[name]}.py"
            return spec_from_file_location(name, file, submodule_search_locations=below)

sys.meta_path.insert(0, Changed)
import lakeice_xr as li
from lakeice_xr.cli import app
from tests.helpers import in_process_client
from tests.workflow.scene import BBOX, LAT, LON

with in_process_client():
    li.run(top / "in", top / "out", bbox=BBOX, settings={"export.extent": "region"}, quiet=True)
    day = li.grid_swaths(top / "in", bbox=BBOX).lakeice.at(LAT, LON).isel(time=-1).compute()
print(day.sensor.item(), day.tb.item())
app(["inspect", str(min((top / "in").iterdir()))], standalone_mode=False)
app(["report", str(top / "out"), "--to", str(top / "report.html")], standalone_mode=False)
"""


@pytest.mark.system
def test_a_made_up_product_of_a_made_up_sensor(tmp_path):
    package = Path(li.__file__).parent
    for source, name, before, line in (
        ("sensors.py", "sensors", '    "OTHER": R', '    "FROST": Radiometer(7.0),\n'),
        ("readers/products/__init__.py", "products", '    "cetb",', '    "frost",\n'),
    ):
        text = (package / source).read_text("utf-8")
        (tmp_path / f"{name}.py").write_text(text.replace(before, line + before), "utf-8")
    (tmp_path / "frost.py").write_text(MODULE)
    (tmp_path / "in").mkdir()
    for day in scene.days().tolist():
        with h5py.File(tmp_path / "in" / f"FROST_{day:%Y%m%d}2000A.h5", "w") as file:
            steps = np.arange(-10, 10)
            file["lon"], file["lat"] = np.meshgrid(scene.LON + steps / 10, scene.LAT + steps / 25)
            file["tb37h"] = np.full((20, 20), 2200 if str(day) >= scene.FREEZE else 1400, "u2")
            file["ms"] = np.full(20, np.datetime64(f"{day}T20:01", "ms").astype(int))

    command = [sys.executable, "-c", WITH_CHANGES, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=package.parent)
    assert done.stdout.startswith("FROST 220.0\n") and "FROST Level 1" in done.stdout, done.stderr
    lakes = pd.read_csv(tmp_path / "out/phenology/lakes.csv")
    assert lakes["complete_freeze_over"].tolist() == [scene.FREEZE]
    assert "The makers of FROST" in (tmp_path / "report.html").read_text("utf-8")
