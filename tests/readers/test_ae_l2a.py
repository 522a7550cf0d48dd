"""AE_L2A files built here from literal values, so that they share nothing with the simulator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC
from pyhdf.VS import VS

from lakeice_xr.errors import GranuleError
from lakeice_xr.readers import Selection, read
from lakeice_xr.simulate.formats import write_granule
from tests.readers.helpers import granule, scans, swath

TB = "36.5H_Res.4_TB_(not-resampled)"
TIME = 382772667.572 + 1.5 * np.arange(4)
FIRST = np.datetime64("2005-02-17T05:44:22.572")
TYPES = {"int16": SDC.INT16, "int32": SDC.INT32, "float32": SDC.FLOAT32, "float64": SDC.FLOAT64}


def full(value, dtype="f4", width=243):
    return np.full((4, width), value, dtype)


def build(folder, arrays=(), tables=None, compress=False, begin="05:44:22.57Z  "):
    """Write a granule whose 89 GHz positions come both before and after the right ones."""
    path = folder / "AMSR_E_L2A_BrightnessTemperatures_V10_200502170544_A.hdf"
    own = {"Latitude": full(66), "Longitude": full(-120), TB: full(-16584, "i2"), **dict(arrays)}
    wide = [(name, full(10, width=486)) for name in ("Latitude", "Longitude")]
    sd = SD(str(path), SDC.WRITE | SDC.CREATE)
    for name, values in [*wide, ("36.5H_Res.1_TB", full(-9000, "i2")), *own.items(), *wide]:
        if isinstance(values, tuple):
            sd.create(name, SDC.INT16, values).endaccess()
        elif values is not None:
            data = sd.create(name, TYPES[values.dtype.name], values.shape)
            if compress:
                data.setcompress(SDC.COMP_DEFLATE, 1)
            data[:] = values
            data.attr("SCALE FACTOR").set(SDC.FLOAT32, 0.01)
            data.attr("OFFSET").set(SDC.FLOAT32, 327.68)
            data.endaccess()
    sd.NumberofScans, sd.RangeBeginningDate, sd.RangeBeginningTime = 205, "2005-02-17", begin
    sd.end()
    hdf = HDF(str(path), HC.WRITE)
    vs = VS(hdf)
    for name, values in ({"Time": TIME} if tables is None else tables).items():
        vs.storedata(name, values.tolist(), TYPES[values.dtype.name], name, "")
    vs.end()
    hdf.close()
    return path


@pytest.mark.parametrize("compress", [False, True])
def test_scaling_fill_and_the_right_positions(tmp_path, compress):
    raw = full(-16584, "i2")
    raw[0, :2] = -32768, 0
    got = swath(build(tmp_path, {TB: raw}, compress=compress), min_tb_k=0)
    assert got.tb.size == 4 * 243 - 1
    assert_array_equal(got.tb[:2], np.float32([327.68, 161.84]))
    assert (set(got.lat), set(got.lon), got.scan_time[0]) == ({66}, {-120}, FIRST)


def test_first_14_samples_are_dropped_by_default(tmp_path):
    path = build(tmp_path, {"Longitude": full(np.arange(243) / 2)})
    assert_array_equal(read(granule(path), Selection()).lon, np.tile(np.arange(14, 243) / 2, 4))


def test_bad_positions(tmp_path):
    lat, lon = full(66), full(-120)
    lat[0, :4], lon[0, :4] = (0, 99, np.nan, 66), (0, -120, -120, -9999)
    assert swath(build(tmp_path, {"Latitude": lat, "Longitude": lon})).tb.size == 4 * 243 - 4


def test_only_summary_bits_of_our_channel_reject_a_scan(tmp_path):
    channel = np.zeros((4, 12), "i2")
    channel[:, 10:], channel[0], channel[1, 8], channel[2, 9] = 11, 7, 7, 64
    tables = {"Time": TIME, "Scan_Quality_Flag": np.int32([0, 0, 0, 5])}
    got = swath(build(tmp_path, {"Channel_Quality_Flag_6_to_52": channel}, tables))
    assert_array_equal(got.scan_time, FIRST + np.array([1500, 3000], "m8[ms]"))


def test_time_as_an_array(tmp_path):
    assert swath(build(tmp_path, {"Time": TIME}, {})).scan_time[0] == FIRST


@pytest.mark.parametrize("tables", [{}, {"Time": np.zeros(4)}])
def test_time_falls_back_on_the_stated_start(tmp_path, tables):
    late = swath(build(tmp_path, tables=tables)).scan_time - FIRST
    assert_allclose(late.astype(int), [0, 1500, 3000, 4500], atol=5)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"arrays": {TB: None}}, "36.5H_Res.4.* is missing"),
        ({"arrays": {"Latitude": None}}, "'Latitude' has the shape 4 x 486, not 4 x 243"),
        ({"arrays": {TB: (2_000_000, 243)}}, "far beyond any real granule"),
        ({"tables": {}, "begin": "unknown"}, "no scan times"),
        ({"tables": {"Time": TIME, "Scan_Quality_Flag": np.ones(4, "i4")}}, "flagged as bad"),
    ],
)
def test_faults(tmp_path, fault, cause):
    with pytest.raises(GranuleError, match=cause):
        swath(build(tmp_path, **fault))


def test_simulated_file_has_the_real_quirks(tmp_path):
    given = scans(4, start=FIRST)
    given.tb[0, :2] = 161.84, np.nan
    path = str(write_granule("ae_l2a", tmp_path, given))
    sd, hdf = SD(path), HDF(path)
    vs = VS(hdf)
    table = vs.attach("Time")
    assert table[0] == [pytest.approx(382772667.572, abs=1e-4)]
    assert sd.select(TB)[:][0, :2].tolist() == [-16584, -32768]
    assert sd.select("Latitude").info()[2] == [4, 243]
    assert sd.datasets()["Latitude"][1] == (4, 486)
    table.detach(), vs.end(), hdf.close(), sd.end()
