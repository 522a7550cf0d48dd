"""The rule by which a stored day gives way, on cases worked out by hand."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lakeice_xr.readers import parse_name
from lakeice_xr.stages.grid.rule import gives_way
from lakeice_xr.store.sources import Identity, Reading, Source

FILES = {
    "jaxa1": "GW1AM2_201401012000_001A_L1SGRTBR_2220220.h5",
    "jaxa2": "GW1AM2_201401012200_002A_L1SGRTBR_2220220.h5",
    "jaxa3": "GW1AM2_201401011800_003A_L1SGRTBR_2220220.h5",
    "older1": "GW1AM2_201401012000_001A_L1SGRTBR_1110110.h5",
    "gpm1": "1C.GCOMW1.AMSR2.XCAL2016-V.20140101-S200000-E213000.008001.V07A.HDF5",
    "gpm2": "1C.GCOMW1.AMSR2.XCAL2016-V.20140101-S213001-E230000.008002.V07A.HDF5",
    "quick": "1C.GCOMW1.AMSR2.XCAL2016-V.20140101-S200000-E213000.V07A.RT-H5",
    "ssmis": "1C.F17.SSMIS.XCAL2021-V.20140101-S101453-E115649.052621.V07A.HDF5",
    "mine": "swath_AMSR2_20140101T200000_20140101T203000.nc",
    "renamed": "swath_AMSR2_20140101T220000_20140101T223000_west.nc",
    "final": "NSIDC0001_TB_PS_N25km_20140101_v6.0.nc",
    "nrt": "NSIDC0080_TB_PS_N25km_20140101_v2.0.nc",
}


def day(files, pixels=100):
    """A day from files that were used, unless another outcome follows a colon."""
    readings = []
    for short, _, outcome in (word.partition(":") for word in files.split()):
        name = FILES[short]
        readings.append(Reading(Identity(name, 1), parse_name(name).orbit, outcome or "used"))
    return Source("key" if pixels else None, pixels, tuple(readings))


@pytest.mark.parametrize(
    ("old", "new", "replaced"),
    [
        (day("jaxa1"), day("jaxa1"), True),
        (day("jaxa1"), day("jaxa1 jaxa2"), True),
        (day("jaxa1:damaged", 0), day("jaxa2"), True),
        (day("jaxa1"), day("jaxa1:unread", 0), False),
        (day("jaxa1"), day("jaxa1", 99), False),  # a cut copy under the same name
        (day("jaxa1 jaxa2"), day("jaxa1"), False),
        (day("jaxa1 jaxa2"), day("jaxa1 jaxa2:damaged jaxa3", 200), False),
        (day("jaxa1 jaxa1"), day("jaxa1"), False),  # two cuts of one orbit
        (day("older1"), day("jaxa1", 80), True),  # a reprocessing may drop bad scans
        (day("jaxa1"), day("older1", 120), False),
        (day("older1 jaxa2"), day("jaxa1"), False),
        (day("renamed"), day("mine"), False),
        (day("nrt"), day("final", 50), True),
        (day("final", 50), day("nrt"), False),
        (day("quick"), day("gpm1"), True),
        (day("gpm1"), day("quick"), False),
        (day("gpm1"), day("jaxa1 gpm1:duplicate", 95), True),
        (day("gpm1 gpm2"), day("jaxa1 jaxa2", 90), True),
        (day("gpm1 gpm2"), day("jaxa1", 89), False),
        (day("gpm1 jaxa2"), day("jaxa1 jaxa2"), True),
        (day("jaxa1 jaxa2"), day("gpm1 jaxa2"), False),
        (day("jaxa1", 89), day("gpm1 gpm2"), True),
        (day("jaxa1", 90), day("gpm1 gpm2"), False),
        (day("final"), day("ssmis", 40), True),
        (day("ssmis", 40), day("final"), False),
    ],
)
def test_a_day_gives_way_only_to_inputs_as_good(old, new, replaced):
    assert gives_way(old, new) == replaced


def test_allow_gone_keeps_the_fuller():
    old = day("jaxa1 jaxa2")
    assert [gives_way(old, day("jaxa3", n), allow_gone=True) for n in (100, 101)] == [False, True]


@given(
    st.sampled_from([("jaxa1", "gpm1"), ("gpm1", "quick"), ("final", "nrt"), ("ssmis", "nrt")]),
    st.integers(1, 200),
    st.integers(1, 200),
)
def test_of_two_products_exactly_one_gives_way(pair, pixels, other_pixels):
    one, other = day(pair[0], pixels), day(pair[1], other_pixels)
    assert gives_way(one, other) != gives_way(other, one)


def fetched(size=9, checksum="md5:1", rough=False, **more):
    return Identity("a", size, fetched=True, rough=rough, checksum=checksum, **more)


@pytest.mark.parametrize(
    ("new", "old", "same"),
    [
        (fetched(), fetched(), True),
        (fetched(), fetched(checksum="md5:2"), False),
        (fetched(), fetched(checksum="sha256:2"), True),
        (fetched(), Identity("a", 9, 17), True),
        (fetched(), Identity("a", 8, 17), False),
        (fetched(), Identity("a.gz", 4, 17), True),
        (fetched(), Identity("b", 9, 17), False),
        (fetched(copy=2), fetched(), False),
        (fetched(9000, None, True), Identity("a", 9400, 17), True),
        (fetched(9000, None, True), fetched(12000, None, True), False),
        (fetched(mtime_ns=17), Identity("a", 9, 17), False),
        (Identity("a", 9, 17), fetched(mtime_ns=17), True),
        (Identity("a", 9, 17), fetched(), False),
        (Identity("a", 9, 18), Identity("a", 9, 17), False),
    ],
)
def test_a_file_is_known_again(new, old, same):
    assert new.is_same(old) == same
