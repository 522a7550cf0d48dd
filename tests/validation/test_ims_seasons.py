"""IMS by season and within lakes: three winters of two lakes, worked out by hand."""

import numpy as np
import pytest

from lakeice_xr.science.scores import correlations
from lakeice_xr.validation.validate import validate
from tests.dates.records import DAY, dates, domain_of, series, write_record
from tests.validation.ims_archive import draw, write_ascii

LAKES = domain_of(("North", 1529, 1340, [100]), ("South", 1700, 1300, [100]))
YEARS = (2012, 2013, 2014)
DAYS = np.concatenate([dates(f"{year}-11-01", f"{year + 1}-01-31") for year in YEARS])


def states(shifts):
    """The ice lasts 20 days, from 20 November in the north and from 10 December in the south."""
    lakes = []
    for later in (0, 20):
        ons = [
            np.datetime64(f"{y}-11-20") + (n + later) * DAY
            for y, n in zip(YEARS, shifts, strict=True)
        ]
        lakes.append(series(DAYS, *((on, on + 19 * DAY) for on in ons)))
    return np.stack(lakes, 1)


def test_a_record_that_has_the_winters_the_wrong_way_round(client, tmp_path):
    images = {}
    for day, frozen in zip(DAYS, states([0, 2, 4]) == 0, strict=True):
        if frozen.tobytes() not in images:
            images[frozen.tobytes()] = draw(LAKES.cells, frozen)
        write_ascii(tmp_path / "ims", day, images[frozen.tobytes()])
    out = write_record(tmp_path / "out", LAKES, DAYS, states([4, 2, 0]))
    found = validate(out, ims=tmp_path / "ims", quiet=True)

    # At each turn of a lake, the record is wrong on 4 + 0 + 4 days. The other two winters are wrong
    # on 2 days and tied on 2, tied on 4, and again wrong on 2 and tied on 2: also 8 in all.
    table = found.by_season.set_index("season")
    assert table["pixel_days"].tolist() == [2 * 3 * 92, 2 * 3 * 28, 2 * 3 * 28]
    right = [100 - 100 * 16 / (3 * 92), *[100 - 100 * 8 / (3 * 28)] * 2]
    assert table["agreement_percent"].tolist() == pytest.approx(right)
    assert table["average_season_percent"].tolist() == pytest.approx(right)
    onset = found.dates.set_index("date").loc["freeze_onset"]
    assert onset["r"] == pytest.approx((100 - 8 / 3) / (100 + 8 / 3))
    assert onset["r_within"] == pytest.approx(-1)
    assert found.by_lake["freeze_onset_r"].tolist() == pytest.approx([-1, -1])

    one = validate(out, ims=tmp_path / "ims", years=2012, lake="North", quiet=True)
    assert one.by_season["average_season_percent"].isna().all() and "Only North" in repr(one)


def test_correlations_within_lakes_agree_with_numpy():
    rng, lake = np.random.default_rng(0), np.repeat([7, 3, 5], [6, 9, 2])
    a, b = rng.normal(0, 1, (2, lake.size)) + 10 * lake
    a[0] = np.nan
    within, each = correlations(a, b, lake)
    parts = [np.stack([a[own], b[own]]) for own in (slice(6, 15), slice(1, 6))]
    np.testing.assert_allclose(
        each, [np.corrcoef(parts[0])[0, 1], np.nan, np.corrcoef(parts[1])[0, 1]]
    )
    anomalies = np.hstack([part - part.mean(1, keepdims=True) for part in parts])
    assert within == pytest.approx(np.corrcoef(anomalies)[0, 1])
