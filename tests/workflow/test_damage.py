"""Damaged stores, other people's files, and bad granules."""

import json
import shutil
from itertools import cycle

import h5py
import numpy as np
import pytest

import lakeice_xr as li
from lakeice_xr.variables import VARIABLES
from tests.workflow import scene
from tests.workflow.scene import COL, ROW


def flip(path, at=10):
    data = bytearray(path.read_bytes())
    data[at] ^= 1
    path.write_bytes(data)


HARM = {
    "deleted": lambda path: path.unlink(),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-50]),
    "altered": flip,
    "altered index": lambda path: flip(path, -3000),
    "swapped": lambda path: shutil.copy(
        str(path).replace("2014.zarr", "2013.zarr").replace("c.0.", "c.10."), path
    ),
}


DAILY = [name for name, variable in VARIABLES.items() if variable.dim == "time"]
#: By cube: what opens it, a stage that reads it, and the stage that makes it.
USES = {"tb": ("open_cube", "retrieve", "grid"), "ice": ("open_ice", "export", "retrieve")}


@pytest.mark.parametrize(("variable", "harm"), list(zip([*DAILY, "tb"], cycle(HARM))))
def test_a_damaged_shard_is_an_error(cli, out, clean, variable, harm):
    opener, stage, remedy = USES[kind := VARIABLES[variable].cube]
    HARM[harm](out / f"cache/{kind}/2014.zarr/{variable}/c.0.0.0")
    advice = f"lakeice {remedy} --output {out} --years 2014 --force"
    with pytest.raises(li.LakeIceError, match="of 2014 is damaged") as error:
        getattr(li, opener)(out)[variable][:, ROW - 5 : ROW + 5, COL - 5 : COL + 5].compute()
    assert advice in str(error.value)
    for arguments in (["verify", out], [stage, "-o", out], ["run", "-o", out]):
        code, text = cli(*arguments)
        assert code == 1 and advice in text
    assert "damaged" in cli("status", out)[1]
    assert cli(*advice.split()[1:])[0] == 0
    assert scene.contents(out / "cache" / kind) == scene.contents(clean / "cache" / kind)


@pytest.mark.parametrize("name", ["manifest.json", "sources.json", "tb/zarr.json"])
@pytest.mark.parametrize("harm", ["deleted", "altered"])
def test_damaged_records_are_found_and_mended(cli, out, name, harm):
    HARM[harm](out / "cache/tb/2014.zarr" / name)
    for arguments in (["verify", out], ["run", "-o", out]):
        code, text = cli(*arguments)
        assert code == 1 and "2014 is damaged" in text and name in text
    assert cli("grid", "-o", out, "--years", 2014, "--force")[0] == cli("verify", out)[0] == 0


def test_the_copy_of_the_mask_is_checked_and_restored(cli, out):
    flip(next(out.glob("cache/domains/*")), 2000)
    code, text = cli("verify", out)
    assert code == 1 and "lake mask" in text
    assert cli("run", "-o", out)[0] == cli("verify", out)[0] == 0


@pytest.mark.parametrize("harm", ["deleted", "truncated", "altered"])
def test_verify_finds_a_damaged_geotiff(cli, out, clean, harm):
    assert cli("verify", out)[0] == 0
    path = out / "geotiff/2014/AMSR_LakeIce_Phen_5KM_2014_007_v01.tif"
    HARM[harm](path)
    code, text = cli("verify", out)
    assert code == 1 and path.name in text
    cli("export", "-o", out, "--years", 2014, *["--force"] * (harm == "altered"))
    assert scene.contents(out / "geotiff") == scene.contents(clean / "geotiff")


@pytest.mark.parametrize("name", ["cache/tb/2014.zarr/manifest.json", "lakeice.json"])
def test_a_newer_format_is_refused_even_by_force(cli, out, name):
    (out / name).write_text(json.dumps(json.loads((out / name).read_text()) | {"format": 99}))
    before = scene.stamps(out)
    with pytest.raises(li.LakeIceError, match=r"store format 99.*Upgrade"):
        li.open_cube(out)
    code, text = cli("run", "-o", out, "--force")
    assert code == 1 and "store format 99" in text and scene.stamps(out) == before


def test_an_edited_marker_is_refused_and_its_remedy_works(cli, out, source):
    flip(out / "lakeice.json")
    assert "empty it" in cli("run", "-o", out)[1]
    (out / "lakeice.json").write_text("")
    assert "Nothing to do" in cli("run", "-i", source, "-o", out, *scene.REGION)[1]


@pytest.mark.parametrize("name", ["cache/thesis.tex", "geotiff/2014/map.tif"])
def test_someone_elses_folder_is_refused(cli, source, tmp_path, name):
    (tmp_path / "out" / name).parent.mkdir(parents=True)
    (tmp_path / "out" / name).write_text("mine")
    code, text = cli("run", "-i", source, "-o", tmp_path / "out", *scene.REGION, "--force")
    assert code == 1 and "did not write" in text
    assert list(scene.contents(tmp_path / "out")) == [name]


def test_a_users_files_in_the_folder_outlive_a_rerun(out):
    mine = [out / name / "notes.txt" for name in (".", "geotiff/2014", "cache/tb/2014.zarr")]
    for path in mine:
        path.write_text("mine")
    li.run(output=out, years=2014, force=True, quiet=True)
    assert [path.read_text() for path in mine] == ["mine"] * 3


def test_a_map_from_other_software_is_not_overwritten(cli, out, source):
    theirs = out / "geotiff/2014/AMSR_LakeIce_Phen_5KM_2014_032_v01.tif"
    theirs.write_text("theirs")
    scene.granule(source, "2014-02-01")
    code, text = cli("run", "-o", out)
    assert code == 1 and theirs.name in text and theirs.read_text() == "theirs"


def edit(path, change):
    with h5py.File(path, "r+") as file:
        change(file, "Brightness Temperature (res36,36.5GHz,H)")


def bad_granules(source):
    paths = [scene.granule(source, f"2014-01-0{day}", hour=22, warmer=50) for day in range(1, 6)]
    paths[0].write_bytes(paths[0].read_bytes()[:3000])
    paths[1].write_bytes(b"")
    paths[2].write_text("<!DOCTYPE html><html>Please log in</html>")
    edit(paths[3], lambda file, name: file.pop(name))
    edit(paths[4], lambda file, name: file[name].write_direct(np.full(file[name].shape, 65535)))
    good = next(source.glob("*20140110*"))
    older = shutil.copy2(good, good.with_name(good.name[:-10] + "1110110.h5"))
    edit(older, lambda file, name: file[name].write_direct(file[name][:] + 3000))
    (source / "second").mkdir()
    return [*paths, older, shutil.copy2(next(source.glob("*20140111*")), source / "second")]


def test_bad_granules_are_skipped_named_and_tried_again(cli, out, source, clean):
    bad = bad_granules(source)
    for _ in range(2):  # the second run reads nothing, and still names them
        code, text = cli("run", "-o", out)
        report = (out / "reports/skipped_granules_2014.csv").read_text()
        assert code == 0 and "Skipped 7 granules" in text
        assert all(str(path) in text and str(path) in report for path in bad)
        assert "HTML" in report and report.count("duplicate") == 2
    scene.assert_same_result(out, clean)
    scene.granule(source, "2014-01-02", hour=22, warmer=50)
    assert str(bad[1]) not in li.run(output=out, stage="grid").skipped
    assert li.open_cube(out).tb.sel(time="2014-01-02")[ROW, COL] > 226


def test_strict_fails_and_keeps_the_last_result(cli, out, source):
    bad = bad_granules(source)
    before = scene.contents(out / "cache/tb")
    code, text = cli("run", "-o", out, "--strict")
    assert code == 1 and all(str(path) in text for path in bad)
    assert scene.contents(out / "cache/tb") == before
    assert cli("run", "-o", out)[0] == 0 and cli("run", "-o", out, "--strict")[0] == 1


def test_a_read_error_of_the_system_is_tried_again_unasked(out, source):
    link = scene.granule(source, "2014-02-01")
    target = link.rename(source.parent / "elsewhere")
    link.symlink_to(source.parent / "unmounted")
    assert "cannot be read" in li.run(output=out, stage="grid").skipped[str(link)]
    target.rename(source.parent / "unmounted")
    assert not li.run(output=out, stage="grid").skipped
    assert li.open_cube(out).sizes["time"] == 63


def test_no_usable_input_says_what_was_looked_for(cli, tmp_path):
    (tmp_path / "in").mkdir()
    arguments = ["run", "-i", tmp_path / "in", "-o", tmp_path / "out", *scene.REGION]
    code, text = cli(*arguments)
    assert code == 1 and "no usable input" in text and "AMSR" in text
    (broken := scene.granule(tmp_path / "in", "2014-01-05")).write_bytes(b"")
    code, text = cli(*arguments)
    assert code == 1 and "no usable input" in text and broken.name in text
