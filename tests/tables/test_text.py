import gzip

import pytest

from lakeice_xr import text
from lakeice_xr.errors import UsageError
from lakeice_xr.text import read_text

SAMPLE = "lake,ice_on\nNäsijärvi,2010-11-29\n"


def decoded(tmp_path, data):
    (tmp_path / "file").write_bytes(data)
    return read_text(tmp_path / "file")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, end):
    assert decoded(tmp_path, SAMPLE.replace("\n", end).encode(encoding)) == SAMPLE


def test_a_legacy_line_does_not_spoil_the_utf8_ones(tmp_path):
    assert decoded(tmp_path, SAMPLE.encode("utf-8-sig") + b"Mj\xf8sa") == SAMPLE + "Mjøsa"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04....", "spreadsheet"),
        (gzip.compress(b"a,b", mtime=0), "gzip"),
        (b"\x89HDF\r\n", "HDF5"),
        (SAMPLE.encode() + bytes(40), "binary"),
        (SAMPLE.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, data, cause):
    with pytest.raises(UsageError, match=cause):
        decoded(tmp_path, data)


def test_size_limit_and_bad_paths(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    assert len(decoded(tmp_path, b"a" * 2**20)) == 2**20
    with pytest.raises(UsageError, match="over 1 MiB"):
        decoded(tmp_path, b"a" * (2**20 + 1))
    with pytest.raises(UsageError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(UsageError, match="folder"):
        read_text(tmp_path)
