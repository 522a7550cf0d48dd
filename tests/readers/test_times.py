from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lakeice_xr.readers.times import from_fields, from_tai93


@pytest.mark.parametrize(
    ("seconds", "utc"),
    [
        (382772667.572, "2005-02-17T05:44:22.572"),  # from a real AMSR-E file
        (646826903.506, "2013-07-01T10:08:15.506"),  # from a real AMSR2 file
        (189302405, "1999-01-01"),
        (410227206, "2006-01-01"),
        (504921607, "2009-01-01"),
        (615254408, "2012-07-01"),
        (709862409, "2015-07-01"),
        (757382410, "2017-01-01"),
        (757382408.5, "2016-12-31T23:59:59.5"),
    ],
)
def test_tai93(seconds, utc):
    assert from_tai93(np.array([seconds]))[0] == np.datetime64(utc)


def test_fills_are_not_times():
    assert np.isnat(from_tai93(np.array([0, -9999, np.nan, np.inf, 1e37]))).all()
    assert np.isnat(from_fields([-9999], *[np.int8([-99])] * 5, [-9999])).all()


@given(st.datetimes(datetime(1987, 1, 1), datetime(2040, 1, 1)))
def test_one_byte_fields_do_not_overflow(time):
    year, *small = time.timetuple()[:6]
    got = from_fields(np.int16([year]), *np.int8(small)[:, None], [time.microsecond // 1000])
    assert got[0] == np.datetime64(time).astype("M8[ms]")
