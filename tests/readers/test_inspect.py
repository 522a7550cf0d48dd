import pytest
from typer.testing import CliRunner

from lakeice_xr.cli import app
from lakeice_xr.errors import GranuleError, UsageError
from lakeice_xr.readers import write_swath
from lakeice_xr.readers.summary import describe
from lakeice_xr.simulate.formats import FORMATS, write_granule
from tests.readers.helpers import orbit, scans
from tests.readers.test_gpm import whole_orbit


def test_command(tmp_path):
    path = write_granule("amsr2_l1r", tmp_path, scans())
    result = CliRunner().invoke(app, ["inspect", str(path)])
    assert result.output.splitlines() == [
        f"File       {path}",
        "Format     AMSR2 L1R (JAXA), simulated",
        "Sensor     AMSR2",
        "Time       2010-03-04T20:30:10 to 2010-03-04T20:30:17 UTC, 6 usable scans",
        "Pass       ascending, afternoon or evening",
        "Samples    1,458 valid",
        "Latitude   60.00 to 60.69",
        "Longitude  -125.00 to -105.59",
        "Tb         130.00 to 195.50 K, median 162.75 K",
        "Footprint  taken as 9.2 km; the file has too few ice-free shores to measure it on",
    ]


@pytest.mark.parametrize("format", FORMATS)
def test_simulated_files_say_so(tmp_path, format):
    facts = describe(write_granule(format, tmp_path, scans(ascending=False)))
    assert facts["Format"].endswith(", simulated")
    assert facts["Pass"].startswith("descending, morning")


def test_whole_orbit(tmp_path):
    path = whole_orbit(tmp_path, orbit(6, count=100, sensor="SSMI-F08")[0])
    assert describe(path)["Pass"] == "both: 50 scans ascending, 50 in the afternoon or evening"


def test_untimed_swath_across_180(tmp_path):
    facts = describe(write_swath(tmp_path, [60, 61], [175.5, -170], [200, 210], "2010-01-15"))
    assert (facts["Format"], facts["Time"]) == ("user's swath", "2010-01-15 (no scan times)")
    assert facts["Longitude"] == "175.50 to -170.00, across 180"


def test_why_a_file_cannot_be_used(tmp_path):
    with pytest.raises(UsageError, match="folder"):
        describe(tmp_path)
    with pytest.raises(UsageError, match="does not exist"):
        describe(tmp_path / "*.h5")
    path = write_granule("amsr2_l1r", tmp_path, scans()).rename(tmp_path / "renamed.h5")
    with pytest.raises(GranuleError, match="original name"):
        describe(path)
