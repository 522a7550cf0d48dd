"""One simulated scene gives the same ice dates in every swath format."""

import numpy as np
import pytest

import lakeice_xr as li
from lakeice_xr.mask import select_pixels
from lakeice_xr.simulate import Radiometer, Scene, cover_from_dates
from lakeice_xr.simulate.formats import FORMATS, write_granule
from lakeice_xr.store.record import Record
from tests.helpers import in_process_client

LAKE, FIRST, LAST = "ladoga", "2004-01-01", "2004-03-25"
ICE_ON, ICE_OFF = np.datetime64("2004-01-28"), np.datetime64("2004-02-27")
#: To keep the test short, only one day in so many is observed.
EVERY = 3


def ice_dates(days, states):
    """Return each frozen pixel's first day of ice, and its first of open water after mid-season."""
    states = states[:, (states == 0).any(axis=0)]
    thawed = (states == 1) & (days > ICE_ON + (ICE_OFF - ICE_ON) // 2)[:, None]
    assert states.shape[1] > 400
    return days[(states == 0).argmax(axis=0)], days[thawed.argmax(axis=0)]


@pytest.fixture(scope="module")
def retrieved(tmp_path_factory):
    """Return a function that sends the scene through one sensor, one format and a run."""
    scene = Scene(cover={LAKE: cover_from_dates([(ICE_ON, ICE_OFF)])})
    cells = scene.mask.cells[select_pixels(scene.mask, lakes=[LAKE])]
    seen, made = {}, {}

    def retrieve(format, sensor="AMSR2"):
        if sensor not in seen:
            radiometer = Radiometer(scene, sensor, cells)
            days = np.arange(FIRST, LAST, EVERY, dtype="M8[D]")
            seen[sensor] = [scans for day in days for scans in radiometer.observe(day, day)]
        if (format, sensor) not in made:
            top = tmp_path_factory.mktemp(format)
            for scans in seen[sensor]:
                write_granule(format, top / "in", scans)
            # By default AE_L2A alone loses the first samples of each scan.
            settings = {"input.simulated": True, "gridding.edge_samples": 0}
            for stage in ("grid", "retrieve"):
                li.run(
                    top / "in", top / "out", lake=LAKE, settings=settings, stage=stage, **quietly
                )
            record = Record.open(top / "out", "ice")
            states = record.read(cells)
            made[format, sensor] = {
                "tb": Record.open(top / "out", "tb").read(cells),
                "states": states,
                "dates": ice_dates(record.days, states),
            }
        return made[format, sensor]

    quietly = {"quiet": True, "strict": True}
    with in_process_client():
        yield retrieve


@pytest.mark.parametrize("format", [name for name in FORMATS if name != "amsr2_l1r"])
def test_the_same_scans_give_the_same_dates_in_every_format(retrieved, format):
    ours, theirs = retrieved(format), retrieved("amsr2_l1r")
    # Co-registration moves a position by a metre or so, which can change a cell's 8th neighbour.
    assert np.nanpercentile(np.abs(ours["tb"] - theirs["tb"]), 99.9) <= 0.021
    np.testing.assert_array_equal(ours["states"], theirs["states"])
    np.testing.assert_array_equal(ours["dates"], theirs["dates"])


@pytest.mark.parametrize(
    ("format", "sensor"),
    [("amsr2_l1r", "AMSR2"), ("gpm_1c", "SSMIS-F17"), ("gpm_1c_v08", "SSMI-F13")],
)
def test_each_sensor_finds_the_true_dates_from_its_own_orbit(retrieved, format, sensor):
    for dates, true in zip(retrieved(format, sensor)["dates"], (ICE_ON, ICE_OFF), strict=True):
        assert 0 <= np.median((dates - true).astype(int)) <= 2 * EVERY
