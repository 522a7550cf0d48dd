"""Measuring a footprint, and the setting that overrides one."""

from datetime import date

import numpy as np
import pytest
from scipy import ndimage

import lakeice_xr as li
from lakeice_xr.grid import GRID
from lakeice_xr.mask import load_mask
from lakeice_xr.simulate.formats import au_si12, nsidc_daily


def seen_through(km, lake_tb=130):
    """Return AU_SI12's cells under a Gaussian, by scipy, with land at 270 K."""
    sigma = np.sqrt((km / 5 / 2.355) ** 2 - 1 / 12)  # a cell of the map is a mean over its width
    share = ndimage.gaussian_filter(load_mask().water[1100:2500, 1000:2600], sigma, output="f4")
    lat, lon = au_si12.positions()
    column, row = np.array(~GRID.transform @ GRID.project(lon, lat)) - 0.5
    share = ndimage.map_coordinates(share, [row - 1100, column - 1000], order=3, cval=np.nan) / 100
    return 270 + (lake_tb - 270) * share + np.random.default_rng(0).normal(0, 2, share.shape)


def fitted(cli, path):
    code, text = cli("inspect", path)
    assert code == 0
    return text.split("Footprint")[1].strip()


@pytest.mark.parametrize("km", [13, 22])
def test_inspect_finds_the_width(cli, tmp_path, km):
    path = au_si12.write(tmp_path, date(2014, 7, 1), {"ASC": seen_through(km), "DAY": 200})
    text = fitted(cli, path)
    assert float(text.split("; ")[1].split()[0]) == pytest.approx(km, rel=0.04)
    assert text.endswith(f"--set gridding.footprint_km.au_si12_amsr2={km}")


def test_frozen_shores_tell_nothing(cli, tmp_path):
    tb = seen_through(13, lake_tb=250)
    path = au_si12.write(tmp_path, date(2014, 2, 1), {"ASC": tb, "DAY": tb})
    assert "too few ice-free shores" in fitted(cli, path)


def test_the_measured_days(cli, real_data):
    [july] = (real_data / "nsidc0001").glob("*.bin")
    assert fitted(cli, july).startswith("taken as 44 km; 43.7 km best fits")
    for path in (real_data / "winter_day").glob("*/*.nc"):  # another product, which is smoother
        assert float(fitted(cli, path).split("; ")[1].split()[0]) == pytest.approx(50, abs=1)


def test_the_setting_replaces_a_products_footprint(client, tmp_path):
    (source := tmp_path / "in").mkdir()
    au_si12.write(source, date(2014, 7, 1), {"ASC": seen_through(26)})
    nsidc_daily.write(source, date(2010, 7, 1), {"SSMIS-F17": 200})

    def run(**settings):
        options = {"lake": "Great Bear", "stage": "grid", "quiet": True}
        summary = li.run(source, tmp_path / "out", settings=settings, **options)
        lake = li.open_cube(tmp_path / "out").lakeice.lake("Great Bear").sel(time="2014-07-01")
        return summary.years, float(lake.tb_lake.mean())

    assert run()[1] > 136  # too narrow a footprint leaves some land in the lake's 130 K
    years, tb = run(gridding={"footprint_km": {"AU_SI12": 26}})
    assert years == {"grid": [2014]} and tb == pytest.approx(130, abs=1.5)
    assert run()[0] == {}
    assert run(gridding={"footprint_km": {"au_si12_amsr2": 17}})[1] > 136
    assert run(gridding={"footprint_km": {"au_si12": 30}})[0] == {}  # the sensor's key still leads
    assert run(gridding={"footprint_km": {"au_si12_amsr2": None}})[0] == {"grid": [2014]}
    with pytest.raises(li.LakeIceError, match=r"'amsr2' is not a product. Choose from .* au_si12"):
        run(gridding={"footprint_km": {"AMSR2": 20}})
