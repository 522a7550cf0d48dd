"""AU_SI12, on simulated files in its layout."""

from datetime import date

import h5py
import numpy as np
import pytest
from pyproj import Transformer

import lakeice_xr as li
from lakeice_xr.errors import GranuleError
from lakeice_xr.readers import Selection, find_granules, parse_name, read
from lakeice_xr.science.near import NearLakes
from lakeice_xr.simulate.formats import au_si12
from tests.workflow import scene

DAY = date(2014, 1, 1)
GRID = "HDFEOS/GRIDS/NpPolarGrid12km"
#: Each cell's Tb tells its row and column.
RAMP = 100 + np.add.outer(np.arange(896) * 0.1, np.arange(608) % 2 * 100)
NEAR_BEAR = NearLakes((np.array([scene.LON]), np.array([scene.LAT]), 30.0))


def swath(path, **options):
    return read(*find_granules([str(path)], "both"), Selection(**options))


def tb_at_bear(found):
    return found.tb[np.hypot(found.lat - scene.LAT, (found.lon - scene.LON) * 0.4).argmin()]


def expected_at_bear():
    x, y = Transformer.from_crs(4326, 3411, always_xy=True).transform(scene.LON, scene.LAT)
    return RAMP[int((5_850_000 - y) // 12_500), int((x + 3_850_000) // 12_500)]


def test_names():
    old, new = (parse_name(f"AMSR_U{s}_L3_SeaIce12km_B04_20100203.he5") for s in "E2")
    assert (old.sensor, new.sensor, old.start.date()) == ("AMSR-E", "AMSR2", date(2010, 2, 3))
    early, part = (parse_name(f"AMSR_U2_L3_SeaIce12km_{m}04_20100203.he5") for m in "RP")
    assert new.rank < early.rank < part.rank and new.orbit == part.orbit
    for other in ("25km_B04_20100203.he5", "12km_B04_20100203.qa", "12km_B04_20100203.he5.xml"):
        assert parse_name(f"AMSR_U2_L3_SeaIce{other}") is None


@pytest.mark.parametrize(
    ("overpass", "tb"),
    [("afternoon", 150), ("ascending", 150), ("morning", 160), ("descending", 160), ("both", 155)],
)
def test_each_pass(tmp_path, overpass, tb):
    path = au_si12.write(tmp_path, DAY, {"ASC": 150, "DSC": 160, "DAY": 155})
    found = swath(path, overpass=overpass, near=NEAR_BEAR)
    assert 15 < found.tb.size < 60 and set(found.tb) == {tb} and found.spacing_km == 12.5


@pytest.mark.parametrize("near", [None, NEAR_BEAR])
@pytest.mark.parametrize("stored", ["as expected", "upside down", "a subset", "no positions"])
def test_each_cell_lies_where_the_file_says(tmp_path, stored, near):
    path = au_si12.write(tmp_path, DAY, {"ASC": RAMP})
    part = {"upside down": np.s_[::-1], "a subset": np.s_[500:540, 80:130]}.get(stored, np.s_[:])
    with h5py.File(path, "r+") as file:
        for name in ("lat", "lon", "Data Fields/SI_12km_NH_36H_ASC"):
            values, attrs = file[GRID][name][...][part], dict(file[GRID][name].attrs)
            del file[GRID][name]
            if stored != "no positions" or len(name) > 3:
                file[GRID].create_dataset(name, data=values).attrs.update(attrs)
    assert tb_at_bear(swath(path, near=near)) == pytest.approx(expected_at_bear(), abs=0.01)


def test_fill_is_no_sample(tmp_path):
    path = au_si12.write(tmp_path, DAY, {"ASC": np.nan})
    for near in (None, NEAR_BEAR):
        with pytest.raises(GranuleError, match="every Tb is fill"):
            swath(path, near=near)
    path = au_si12.write(tmp_path, DAY, {"ASC": np.where(RAMP < 110, RAMP, np.nan)})
    assert swath(path, near=NEAR_BEAR).tb.size == 0
    with pytest.raises(GranuleError, match="36H_DSC' is missing"):
        swath(path, overpass="morning")


def test_it_stands_back_for_a_swath_of_its_sensor(tmp_path, client):
    (source := tmp_path / "in").mkdir()
    for day in (1, 2):
        au_si12.write(source, date(2014, 1, day), {"ASC": 170})
    scene.granule(source, "2014-01-02")
    li.run(source, tmp_path / "out", bbox=scene.BBOX, stage="grid", quiet=True)
    assert scene.tb_of(tmp_path / "out").tolist() == [170, pytest.approx(220, abs=5)]
