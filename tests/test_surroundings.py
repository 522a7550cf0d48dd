"""Disks without locks, a damaged cache of compiled code, and other software's settings."""

import ctypes
import errno
import os
import platform
import shutil
import sqlite3
import struct
import subprocess
import sys
from datetime import date

import numpy as np
import pytest

import lakeice_xr as li
from lakeice_xr.readers import Selection, find_granules, hdf5, read
from lakeice_xr.simulate.formats import nsidc_daily
from lakeice_xr.store.sources import Identity, Reading, Source
from tests.workflow import scene

#: The numbers of flock and fcntl, by machine.
CALLS = {"x86_64": (73, 72), "aarch64": (32, 25)}


def refuse_locks():
    """Have Linux answer every request for a lock with ENOLCK, in this process and its children."""
    flock, fcntl = CALLS[platform.machine()]
    load, equal, answer = 0x20, 0x15, 0x06
    program = [(load, 0, 0, 0), (equal, 7, 0, flock), (equal, 0, 5, fcntl), (load, 0, 0, 24)]
    program += [(equal, 5 - n, 0, command) for n, command in enumerate((6, 7, 37, 38), 1)]
    program += [(answer, 0, 0, 0x7FFF_0000), (answer, 0, 0, 0x5_0000 | errno.ENOLCK)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in program))
    prctl, no_new_privileges, seccomp = ctypes.CDLL(None).prctl, 38, 22
    whole = struct.pack("HP", len(program), ctypes.addressof(code))
    if prctl(no_new_privileges, 1, 0, 0, 0) or prctl(seccomp, 2, whole, 0, 0):
        os._exit(77)


def python(code, cwd, environment=None, **options):
    kept = {k: v for k, v in os.environ.items() if k not in ("HDF5_USE_FILE_LOCKING", "PROJ_DATA")}
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=cwd,
        env=kept | (environment or {}),
        capture_output=True,
        text=True,
        **options,
    )
    if done.returncode == 77:
        pytest.skip("needs Linux's seccomp, to imitate a disk without locks")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


needs_seccomp = pytest.mark.skipif(
    sys.platform != "linux" or platform.machine() not in CALLS, reason="needs Linux's seccomp"
)

#: Each kind of file is written and read, through each library.
EVERYTHING = """
import sys
import numpy as np
import lakeice_xr as li
from lakeice_xr.cli import main

def lakeice(line):
    sys.argv = ["lakeice", *line.split()]
    try:
        main()
    except SystemExit as end:
        assert not end.code, line

lat, lon = np.meshgrid(np.arange(65.5, 66.5, 0.1), np.arange(-122, -119, 0.2), indexing="ij")
li.write_swath("in", lat, lon, np.full(lat.shape, 220.0), "2014-01-09T20:30")
with li.start_cluster(workers=1):
    settings = {"export.extent": "region", "phenology.geotiffs": True}
    assert not li.run("in", "out", lake="Great Bear", settings=settings).skipped
    assert li.open_cube("out").tb.notnull().any(("y", "x")).sum() == 5
    assert li.phenology("out").pixels.ice_days.notnull().sum() >= 0
    lakeice("extract out --to lake.nc")
    lakeice("extract out --to lake.gpkg")
    lakeice("mask build lake.gpkg --output mask.tif")
    lakeice("lakes --mask mask.tif")
    lakeice("import out/geotiff -o again")
    lakeice("plot map out --date 2014-01-09 --to map.png")
"""


@pytest.mark.system
@needs_seccomp
def test_all_works_without_locks_and_with_other_softwares_settings(tmp_path):
    from pyproj.datadir import get_data_dir

    for day, format in enumerate(("amsr2_l1r", "ae_l2a", "gpm_1c_v08"), 1):
        scene.granule(tmp_path / "in", f"2014-01-0{day}", format=format)
    nsidc_daily.write(tmp_path / "in", date(2014, 1, 5), {"SSMIS-F17": 220})
    (old_proj := tmp_path / "proj").mkdir()
    with sqlite3.connect(shutil.copy(f"{get_data_dir()}/proj.db", old_proj)) as database:
        database.execute("UPDATE metadata SET value = 0 WHERE key LIKE '%LAYOUT.VERSION.MINOR'")
    database.close()
    environment = {"PROJ_LIB": str(old_proj), "MPLBACKEND": "of_another_environment"}
    python(EVERYTHING, tmp_path, environment, preexec_fn=refuse_locks)
    assert (tmp_path / "map.png").stat().st_size > 10_000


LOADED_FIRST = """
import netCDF4
import lakeice_xr as li
from lakeice_xr.readers import Selection, find_granules, read
print(read(find_granules(["."], "both")[0], Selection()).tb.max())
try:
    li.write_swath(".", [66.0], [-120.0], [220.0], "2014-01-09T20:30")
except li.LakeIceError as error:
    print(error)
"""


@needs_seccomp
def test_without_locks_where_the_netcdf_library_was_loaded_first(tmp_path):
    nsidc_daily.write(tmp_path, date(2014, 1, 5), {"SSMIS-F17": 220})
    tb, refusal = python(LOADED_FIRST, tmp_path, preexec_fn=refuse_locks).splitlines()
    assert float(tb) == 220 and "set HDF5_USE_FILE_LOCKING=FALSE" in refusal


def test_what_an_earlier_release_may_have_misjudged_is_read_again(tmp_path):
    path = nsidc_daily.write(tmp_path, date(2014, 1, 5), {"SSMIS-F17": 220})
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(li.LakeIceError, match="cut short or damaged") as damaged:
        read(find_granules([str(path)], "both")[0], Selection())
    earlier = "the file is cut short or damaged (NetCDF: HDF error). Download it again."
    file = Identity(path.name, 3000, 1)
    known = [
        Source(readings=(Reading(file, "", "damaged", cause),)).has_read(file)
        for cause in (earlier, damaged.value.cause)
    ]
    assert known == [False, True]


def test_whatever_is_wrong_with_the_compiled_cache_it_is_compiled_again(tmp_path, monkeypatch):
    from lakeice_xr.kernels.jit import kernel

    def tripled(values):
        return 3 * values[0]

    def hits():
        compiled = kernel(tripled)
        assert compiled(np.array([14.0])) == 42
        return sum(compiled.stats.cache_hits.values())

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert [hits(), hits()] == [0, 1]
    [path] = tmp_path.rglob("*.nbc")
    whole, third = path.read_bytes(), path.stat().st_size // 3
    for damaged in (b"", whole[:third], whole[:third] + bytes(99) + whole[third + 99 :]):
        path.write_bytes(damaged)
        assert [hits(), hits()] == [0, 1]
    path.unlink(), path.mkdir()  # so that it can be neither read nor written
    assert [hits(), hits()] == [0, 0]


LATIN_1 = os.fsdecode(b"donn\xe9es")


def test_a_folder_named_in_latin_1_is_refused_in_one_line(tmp_path, cli):
    status, said = cli("run", tmp_path / "out", "--input", tmp_path / LATIN_1)
    assert status == 2 and r"donn\xe9es is not in UTF-8" in said and len(said.splitlines()) == 1


def test_granules_below_such_a_folder_are_read(tmp_path, client, cli):
    for day, format in enumerate(("amsr2_l1r", "ae_l2a", "swath"), 1):
        scene.granule(tmp_path / "in/new", f"2014-01-0{day}", format=format)
    scene.granule(tmp_path / "in/new", "2014-01-04").write_bytes(b"damaged")
    (tmp_path / "in/new/unknown.nc").touch()
    (tmp_path / "in/new").rename(tmp_path / "in" / LATIN_1)
    summary = li.run(tmp_path / "in", tmp_path / "out", bbox=scene.BBOX, stage="grid", quiet=True)
    assert len(summary.skipped) == 1 and scene.tb_of(tmp_path / "out").count() == 3
    assert r"donn\xe9es" in (tmp_path / "out/reports/skipped_granules_2014.csv").read_text()


@pytest.mark.parametrize(
    "command",
    [
        "lakes --mask {0}/mask.tif",
        "mask build {0}/lakes.geojson --output {0}/new.tif",
        "import {0} -o {1}/again",
        "cluster script --set cluster.kind=slurm",
    ],
)
def test_other_commands_refuse_such_a_folder_in_one_line(tmp_path, cli, monkeypatch, command):
    (folder := tmp_path / LATIN_1).mkdir()
    for name in ("mask.tif", "lakes.geojson", "AMSR_LakeIce_Phen_5KM_2014_001_v01.tif"):
        (folder / name).write_text("{}")
    monkeypatch.chdir(folder)
    status, said = cli(*command.format(folder, tmp_path).split())
    assert status == 2 and "is not in UTF-8" in said.splitlines()[-1]
    with pytest.raises(li.LakeIceError, match="is not in UTF-8"):
        li.write_swath(".", [66.0], [-120.0], [220.0], "2014-01-09T20:30")


@pytest.mark.parametrize("lasting", [False, True])
def test_a_failing_disk_is_not_laid_to_the_granule(tmp_path, monkeypatch, lasting):
    [granule] = find_granules([str(scene.granule(tmp_path, "2014-01-01"))], "both")
    find, faults = hdf5._find, [None]

    def failing(*arguments):
        raise OSError(errno.EIO, "Input/output error")

    # The library takes the fault for an array that is not there.
    monkeypatch.setattr(hdf5, "_find", lambda *what: faults.pop() if faults else find(*what))
    if lasting:
        monkeypatch.setattr("hashlib.file_digest", failing)
        with pytest.raises(OSError, match="Input/output error"):
            read(granule, Selection())
    else:
        assert read(granule, Selection()).tb.size == 6 * 243
