import builtins
import os
import subprocess
import sys
from datetime import datetime

import pytest

from lakeice_xr.readers import Selection, find_granules, read
from lakeice_xr.readers.names import parse_name

L2A = "AMSR_E_L2A_BrightnessTemperatures_{}.hdf".format
L1R = "GW1AM2_201307010942_035A_L1SGRTBR_2220220.h5"
CETB = "NSIDC0630_SIR_EASE2_N3.125km_GCOMW1_AMSR2_{}_20121031_2505230315_v2.0.nc".format


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def found(folder, *inputs, overpass="both"):
    granules = find_granules([str(folder / given) for given in inputs or [""]], overpass)
    return [os.path.relpath(granule.path, folder) for granule in granules]


@pytest.mark.parametrize(
    ("name", "format", "sensor", "inside"),
    [
        (L2A("V09_200206190029_D"), "ae_l2a", "AMSR-E", "2002-06-19T00:29"),
        (L2A("V12_200412312344_D"), "ae_l2a", "AMSR-E", "2005-01-01T00:35"),
        (L2A("B01_200501010033_A") + ".gz", "ae_l2a", "AMSR-E", "2005-01-01T00:32"),
        (L1R, "amsr2_l1r", "AMSR2", "2013-07-01T09:41:10"),
        (L1R + ".gz", "amsr2_l1r", "AMSR2", "2013-07-01T10:33:30"),
        ("GW1AM2_202004171159_065B_L1SNBTBR_2220220.h5", "amsr2_l1b", "AMSR2", "2020-04-17T13:40"),
        ("GW1AM2_202209121053_051D_L1DLBTBR_1110110.h5", "amsr2_l1b", "AMSR2", "2022-09-12T11:00"),
        ("PM1AME_200501010033_100A_L1SGRTBR_4400400.h5", "amsre_l1r", "AMSR-E", "2005-01-01T01:00"),
        ("GGWAM3_202609062255D017_S1BTBBGAZ01A26250.nc", "amsr3_l1b", "AMSR3", "2026-09-06T23:45"),
        ("GGWAM3_202609062255A017_L1RTBRGAZ01A26250.nc", "amsr3_l1r", "AMSR3", "2026-09-06T23:45"),
        (
            "1C.GCOMW1.AMSR2.XCAL2016-V.20120702-S223117-E001009.000676.V07A.HDF5",
            *("gpm_1c", "AMSR2", "2012-07-03T00:10:10"),
        ),
        (
            "1C.GCOMW1.AMSR2.XCAL2016-V.20260624-S041622-E055220.V08A.RT-NC",
            *("gpm_1c", "AMSR2", "2026-06-24T05:00"),
        ),
        (
            "1C.F08.SSMI.XCAL2018-V.19870709-S125514-E143711.000274.V08A.nc",
            *("gpm_1c", "SSMI-F08", "1987-07-09T13:00"),
        ),
        (
            "NSIDC-0630-EASE2_N25km-AQUA_AMSRE-2009273-36H-E-GRD-RSS-v1.0.nc",
            *("cetb", "AMSR-E", "2009-09-30T23:59:59"),
        ),
        (
            "NSIDC-0763-EASE2_N3.125km-GCOMW1_AMSR2-2016366-36H-E-SIR-PPS_XCAL-v1.1.nc",
            *("cetb", "AMSR2", "2016-12-31T00:00"),
        ),
        (CETB("M_36H"), "cetb", "AMSR2", "2012-10-31T12:00"),
        (
            "81_NSIDC0630_SIR_EASE2_T25km_F13_SSMI_A_37H_19950602_v2.0_subsetted.nc4",
            *("cetb", "SSMI-F13", "1995-06-02T12:00"),
        ),
        (
            "swath_SSMIS-F17_20100101T230000_20100102T004000.nc",
            *("swath", "SSMIS-F17", "2010-01-02T00:40:00.5"),
        ),
    ],
)
def test_real_names(name, format, sensor, inside):
    parsed = parse_name(name)
    assert (parsed.format, parsed.sensor) == (format, sensor)
    assert parsed.start <= datetime.fromisoformat(inside) <= parsed.end
    assert (parsed.end - parsed.start).days == 0


def test_unrelated_files_are_passed_over_even_when_named(tmp_path):
    names = [
        L2A("V12_200501010033_A") + ".xml",
        L2A("V12_200501010033_A").replace(".hdf", ".qa"),
        L2A("V12_200513010033_A"),
        "AMSR_E_L2_Land_V09_200501010033_A.hdf",
        "GW1AM2_201307010942_035A_L2SGSSTLB3300300.h5",
        "GW1AM2_201307010942_035A_L1SGADNR_2220220.h5",
        "GGWAM3_202609062255D017_S2MSICGAZ01A26250.nc",
        "1C.GPM.GMI.XCAL2016-C.20140304-S175932-E193159.000079.V07A.HDF5",
        "2A.F17.SSMIS.GPROF2021v1.20080319-S101453-E115649.007076.V07A.HDF5",
        "NSIDC-0630-EASE2_N25km-AQUA_AMSRE-2009366-36H-E-GRD-RSS-v1.0.nc",
        *(CETB("E_36V"), CETB("E_18H"), CETB("E_36H").replace("_N3", "_S3")),
        *(f"._{L1R}", f"{L1R}.part", CETB("E_36H") + ".md5"),
    ]
    touch(tmp_path, *names)
    assert found(tmp_path) == found(tmp_path, *names) == []


@pytest.mark.parametrize(
    ("overpass", "expected"),
    [
        ("afternoon", "A B F08-E F13-E"),
        ("ascending", "A B F08-M F13-E"),
        ("morning", "B D F08-M F13-M"),
        ("descending", "B D F08-E F13-M"),
    ],
)
def test_other_pass_is_passed_over(tmp_path, overpass, expected):
    for letter in "ADB":
        touch(tmp_path / letter, L1R.replace("035A", f"035{letter}"))
    for key in ("F08-E", "F08-M", "F13-E", "F13-M"):
        name = f"NSIDC0630_GRD_EASE2_N25km_{key[:3]}_SSMI_{key[4]}_37H_19910101_v2.0.nc"
        touch(tmp_path / key, name)
    folders = sorted(path.split("/")[0] for path in found(tmp_path, overpass=overpass))
    assert folders == expected.split()


def test_rank_and_orbit():
    best_first = [
        L1R,
        L1R.replace("2220220", "1110110"),
        L1R.replace("L1SG", "L1SN"),
        L1R.replace("RTBR", "BTBR"),
        *(
            f"1C.GCOMW1.AMSR2.XCAL2016-V.20130701-S090000-E103000.{tail}"
            for tail in ("006000.V08A.nc", "006000.V07B.HDF5", "006000.V07A.HDF5", "V08A.RT-NC")
        ),
        CETB("E_36H"),
        CETB("E_36H").replace("3.125", "25"),
    ]
    names = [parse_name(name) for name in best_first]
    assert [name.rank for name in names] == sorted({name.rank for name in names})
    assert len({name.orbit for name in names[:4]}) == len({name.orbit for name in names[4:7]}) == 1
    new, old, other = (
        parse_name(L2A(tail))
        for tail in ("V13_200501010033_A", "V12_200501010033_A", "V13_200501010122_D")
    )
    assert new.rank < old.rank
    assert new.orbit == old.orbit != other.orbit
    amsr3 = "GGWAM3_202609062255D017_S1BTBBGAZ{}.nc".format
    assert parse_name(amsr3("01B26250")).rank < parse_name(amsr3("01A26251")).rank


def test_links_loops_and_copies(tmp_path):
    touch(tmp_path, f"in/a/{L1R}", f"elsewhere/{L1R}", f"in/.snapshot/{L1R}")
    for name, target in {"loop": "in", "loop2": "in", "more": "elsewhere", "me": "in/me"}.items():
        (tmp_path / "in" / name).symlink_to(tmp_path / target)
    (tmp_path / "in/b").mkdir()
    (tmp_path / "in/b" / L1R).symlink_to(tmp_path / "in/a" / L1R)
    expected = [f"in/a/{L1R}", f"in/more/{L1R}"]
    assert found(tmp_path, "in") == found(tmp_path, "in/**/*.h5") == expected
    assert found(tmp_path, f"in/a/{L1R}", "in", "in/a") == expected


def test_globs(tmp_path):
    later = L1R.replace("0942", "1121")
    touch(tmp_path, f"2013/07/{later}", f"2014/07/{L1R}", f"a[1]/{L1R}")
    assert found(tmp_path, "201?") == [f"2014/07/{L1R}", f"2013/07/{later}"]
    assert found(tmp_path, "201[3]/*/GW*") == found(tmp_path, "2013/**") == [f"2013/07/{later}"]
    assert found(tmp_path, "a[1]") == found(tmp_path, "a[1]/*.h5") == [f"a[1]/{L1R}"]
    assert found(tmp_path, "nothing", "no*/thing", f"2014/07/{L1R}/x") == []


def test_dangling_link_is_a_granule_that_fails_to_read(tmp_path):
    (tmp_path / L1R).symlink_to(tmp_path / "unmounted")
    assert found(tmp_path) == found(tmp_path, L1R) == found(tmp_path, "*.h5") == [L1R]
    with pytest.raises(FileNotFoundError):
        read(find_granules([str(tmp_path)], "both")[0], Selection())


@pytest.mark.parametrize("given", ["", "*/*.h5", "**/*.h5"])
def test_unreadable_folder_is_an_error(tmp_path, monkeypatch, given):
    touch(tmp_path, f"locked/{L1R}")
    scandir = os.scandir

    def refusing(path):  # permissions do not bind root
        if path.endswith("locked"):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    with monkeypatch.context() as patch, pytest.raises(PermissionError, match="locked"):
        patch.setattr(os, "scandir", refusing)
        found(tmp_path, given)


def test_nothing_is_opened_and_only_granules_are_statted(tmp_path, monkeypatch):
    touch(tmp_path, L1R, f"{L1R}.xml", L1R.replace("035A", "035D"), "mine.nc")
    stat, seen = os.stat, set()
    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", lambda path: seen.add(path) or stat(path))
        patch.setattr(builtins, "open", None)
        patch.setattr("io.open", None)
        (granule,) = find_granules([str(tmp_path)], "afternoon")
    assert seen == {str(tmp_path), granule.path}
    assert granule.mtime_ns == (tmp_path / L1R).stat().st_mtime_ns


def test_import_loads_no_file_library():
    code = "import sys, lakeice_xr.readers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"h5py", "pyhdf", "netCDF4", "xarray"} & set(loaded)
