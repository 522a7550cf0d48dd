"""Our own ways to a stored array's scans give what the HDF libraries give."""

import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pyhdf.SD import SD, SDC

from lakeice_xr.readers import hdf4, inflating

SCANS, WIDTH = 150, 243
ranges = st.lists(
    st.builds(
        lambda start, count, step: slice(start, min(start + count, SCANS), step),
        st.integers(0, SCANS - 1),
        st.integers(1, SCANS),
        st.sampled_from([None, 7, 48]),
    ),
    min_size=1,
    max_size=4,
)


def values(dtype, *channels):
    return np.random.default_rng(0).uniform(0, 120, (SCANS, WIDTH, *channels)).astype(dtype)


@pytest.fixture
def inflations(monkeypatch):
    calls, inflate = [], inflating.zlib_decompress
    monkeypatch.setattr(inflating, "zlib_decompress", lambda *a: calls.append(1) or inflate(*a))
    return calls


def in_memory():
    return h5py.File("granule", "w", driver="core", backing_store=False)


@given(
    ranges,
    st.sampled_from(["<f4", ">f4", "<u2", ">i2", "i1"]),
    st.sampled_from([(64, WIDTH, 2), (100, 100, 1), (SCANS, WIDTH, 1), (2, 10, 2)]),
    st.fixed_dictionaries({"shuffle": st.booleans(), "fletcher32": st.booleans()}),
)
def test_gzip_chunks_of_any_shape(wanted, dtype, chunks, filters):
    given = values(dtype, 2)
    with in_memory() as file:
        data = file.create_dataset("tb", data=given, chunks=chunks, compression="gzip", **filters)
        read = inflating.rows(data)
        for scans in wanted:
            assert_array_equal(read(scans), given[scans])


def test_only_the_wanted_chunks_are_inflated_and_each_once(inflations):
    with in_memory() as file:
        options = {"chunks": (30, WIDTH), "compression": "gzip", "shuffle": True}
        read = inflating.rows(file.create_dataset("tb", data=values("f4"), **options))
        for scans in (slice(0, 150, 70), slice(61, 65), slice(0, 30)):
            read(scans)
    assert len(inflations) == 3


def test_odd_chunks_are_left_to_the_library(tmp_path):
    given = values("f4")
    with h5py.File(tmp_path / "odd.h5", "w") as file:
        options = {"chunks": (30, WIDTH), "compression": "gzip", "fillvalue": -9999}
        data = file.create_dataset("tb", given.shape, "f4", **options)
        data.id.write_direct_chunk((30, 0), given[30:60].tobytes(), filter_mask=1)
        packed = zlib.compress(given[60:90].tobytes())
        data.id.write_direct_chunk((60, 0), packed[:-1] + bytes([packed[-1] ^ 1]))  # its checksum
    with h5py.File(tmp_path / "odd.h5") as file:
        read = inflating.rows(file["tb"])
        assert (read(slice(0, 30)) == -9999).all()
        assert_array_equal(read(slice(30, 60)), given[30:60])
        with pytest.raises(OSError, match="filter"):
            read(slice(60, 61))


@pytest.fixture(scope="module")
def hdf4_file(tmp_path_factory):
    """Arrays in one piece, compressed, in linked blocks, and never written."""
    path = str(tmp_path_factory.mktemp("hdf4") / "arrays.hdf")
    file = SD(path, SDC.WRITE | SDC.CREATE)
    for name in ("float", "other", "short", "compressed", "linked", "unwritten"):
        kind, dtype = (SDC.INT16, "i2") if name == "short" else (SDC.FLOAT32, "f4")
        data = file.create(name, kind, (SDC.UNLIMITED if name == "linked" else SCANS, WIDTH))
        if name == "compressed":
            data.setcompress(SDC.COMP_DEFLATE, 1)
        if name != "unwritten":
            data[:SCANS] = values(dtype) - len(name) * (name == "other")
        data.endaccess()
    file.end()
    return path


@given(ranges)
def test_hdf4_arrays_however_stored(hdf4_file, wanted):
    with hdf4.opened(hdf4_file) as file:
        for name in file.sd.datasets():
            data = file.array(name, SCANS, WIDTH)
            read = file.rows(data)
            for scans in wanted:
                assert_array_equal(read(scans), data.get()[scans], strict=True)
