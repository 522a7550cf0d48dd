import errno
import gzip
import os
import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import psutil
import pytest

from lakeice_xr.errors import GranuleError
from lakeice_xr.readers import Selection, opening, read
from lakeice_xr.simulate.formats import FORMATS, write_granule
from tests.readers.helpers import box, granule, scans, swath

every_format = pytest.mark.parametrize("format", FORMATS)
TB = "Brightness Temperature (res36,36.5GHz,H)"


@every_format
def test_failed_downloads_are_refused_and_their_replacement_is_read(tmp_path, format):
    path = write_granule(format, tmp_path, scans())
    good = path.read_bytes()
    handles = psutil.Process().num_fds()
    for contents, cause in [
        (b"", "is empty"),
        (b"\n<!DOCTYPE html><html>Earthdata Login</html>", "web page"),
        (bytes(len(good)), "is not an? (HDF|NetCDF)"),
        (good[:9], "cut short"),
        (good[: len(good) // 2], "cut short"),
        (good[:-20], "cut short"),
        (gzip.compress(good, 1)[:-30], "gzip file is cut short"),
        (gzip.compress(b"<html>"), "web page"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(GranuleError, match=cause) as error:
            swath(path)
        assert error.value.path == str(path)
        assert "again" in error.value.cause
    path.write_bytes(good)
    assert swath(path).tb.size == 6 * 243
    assert psutil.Process().num_fds() <= handles


@pytest.mark.parametrize("format", [format for format in FORMATS if format != "swath"])
@pytest.mark.parametrize("field", ["tb", "lat"])
def test_all_fill(tmp_path, format, field):
    path = write_granule(format, tmp_path, replace(scans(), **{field: np.full((6, 243), np.nan)}))
    for near in (None, box(10, 11)):
        with pytest.raises(GranuleError, match="no valid sample"):
            swath(path, near=near)


@every_format
def test_times_that_contradict_the_name(tmp_path, format):
    path = write_granule(format, tmp_path, scans())
    path = path.rename(tmp_path / path.name.replace("20100304", "20100305"))
    with pytest.raises(GranuleError, match=r"from 2010-03-04T20:30:10 .* contradict"):
        swath(path)


def test_stray_times_cost_only_their_scans(tmp_path):
    path = write_granule("amsr2_l1r", tmp_path, scans())
    with h5py.File(path, "r+") as file:
        file["Scan Time"][:3] = -9999, np.nan, 1e8
    assert swath(path).scan_time.size == 3


@pytest.mark.parametrize(
    ("name", "layout", "cause"),
    [
        (TB, None, "res36.* is missing"),
        ("Scan Time", None, "'Scan Time' is missing"),
        ("Scan Time", {"shape": (5,)}, "shape 5, not 6"),
        ("Scan Time", {"shape": (6,)}, "every scan time is fill"),
        (TB, {"shape": (243, 6)}, "shape 243 x 6, not n x 243"),
        (TB, {"shape": (6, 243), "dtype": "S4"}, "numbers"),
        (TB, {"shape": (10**9, 243), "chunks": (1, 243)}, "limit is 20,000,000"),
        (TB, {"shape": (6, 243), "chunks": (10**6, 243), "maxshape": (None, 243)}, "far beyond"),
    ],
)
def test_wrong_layout_is_refused_before_memory_is_taken(tmp_path, name, layout, cause):
    path = write_granule("amsr2_l1r", tmp_path, scans())
    swath(path)
    with h5py.File(path, "r+") as file:
        del file[name]
        if layout:
            file.create_dataset(name, **{"dtype": "f4", **layout})
    tracemalloc.start()
    try:
        with pytest.raises(GranuleError, match=cause):
            swath(path)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_damaged_compressed_data(tmp_path):
    path = write_granule("amsr2_l1r", tmp_path, scans())
    with h5py.File(path, "r+") as file:
        data = file.create_dataset("packed", data=file.pop(TB)[...], compression="gzip")
        data.id.write_direct_chunk((0, 0), b"rubbish")
        file.move("packed", TB)
    with pytest.raises(GranuleError, match="damaged"):
        swath(path)


def test_gzip_that_unpacks_too_far_leaves_nothing_behind(tmp_path, monkeypatch):
    path = write_granule("amsr2_l1r", tmp_path, scans())
    path.write_bytes(gzip.compress(bytes(2**20)) * 50)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    monkeypatch.setattr(opening, "MAX_UNPACKED_BYTES", 2 * 2**20)
    with pytest.raises(GranuleError, match="unpacks to more than 2 MiB"):
        swath(path)
    assert not list((tmp_path / "scratch").iterdir())


def test_pipe_under_a_granules_name_does_not_hang(tmp_path):
    path = write_granule("amsr2_l1r", tmp_path, scans())
    path.unlink()
    os.mkfifo(path)
    with pytest.raises(GranuleError, match="not a regular file"):
        swath(path)


@every_format
def test_vanished_file_is_not_a_bad_granule(tmp_path, format):
    path = write_granule(format, tmp_path, scans())
    found = granule(path)
    path.unlink()
    with pytest.raises(FileNotFoundError):
        read(found, Selection())


@pytest.mark.parametrize("code", [errno.EIO, errno.EACCES, errno.ESTALE])
def test_failing_system_is_not_a_bad_granule(tmp_path, monkeypatch, code):
    path = write_granule("amsr2_l1r", tmp_path, scans())

    def fail(*args):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(h5py.Dataset, "__getitem__", fail)
    with pytest.raises(OSError) as error:
        swath(path)
    assert (error.value.errno, error.value.filename) == (code, str(path))


def test_library_error_is_checked_against_the_disk(tmp_path):
    path = write_granule("ae_l2a", tmp_path, scans())
    with pytest.raises(FileNotFoundError), opening.guarded(str(path), "an HDF4", opening.HDF4):
        path.unlink()
        raise RuntimeError("read failure")
