"""A folder says what is precious, and `clean` frees only what a run gives again."""

import re
import shutil

import pytest

import lakeice_xr as li
from lakeice_xr.store.locks import Locks
from tests.workflow import scene


def test_status_gives_each_size_and_says_what_cannot_be_remade(cli, out, source):
    assert "DO NOT DELETE" in (out / "cache/README.txt").read_text()
    assert "only while its granules are kept" in cli("status", out)[1]
    for path in source.glob("*2014011*"):
        path.unlink()
    text = cli("status", out)[1]
    assert "DO NOT DELETE. 10 of its 62 days have no granules on disk" in text
    for part in ("cache/tb", "geotiff"):
        size = sum(path.stat().st_size for path in (out / part).rglob("*") if path.is_file())
        said = re.search(rf"^{part} +([\d.]+) MB", text, re.MULTILINE)
        assert float(said[1]) == pytest.approx(size / 1e6, abs=0.05)


def test_what_is_cleaned_comes_back_without_granules(cli, out, source, clean):
    shutil.rmtree(source)
    before, tb = scene.stamps(out), scene.stamps(out / "cache/tb")
    assert "Would free" in cli("clean", out, "--dry-run")[1] and scene.stamps(out) == before
    code, text = cli("clean", out)
    assert code == 0 and "the ice states and maps of 2013-2014, and the ice dates" in text
    assert not [*out.glob("geotiff/*/*"), *out.glob("cache/ice*/*"), *out.glob("phenology/*")]
    assert scene.stamps(out / "cache/tb") == tb and cli("verify", out)[0] == 0
    li.run(output=out, quiet=True)
    scene.assert_same_result(out, clean)


@pytest.mark.parametrize(
    "mine", ["cache/ice/2014.zarr/notes.txt", "geotiff/2014/AMSR_LakeIce_Phen_5KM_2014_007_v01.tif"]
)
def test_a_users_own_and_altered_files_stay(cli, out, mine):
    paths = [out / "geotiff/2013/notes.txt", out / mine]
    for path in paths:
        path.write_text("mine")
    assert f"The results of 2014 are kept, since {out / mine}" in cli("clean", out)[1]
    assert [path.read_text() for path in paths] == ["mine"] * 2
    assert len(list(out.glob("geotiff/2013/*"))) == 1


@pytest.mark.parametrize("harm", ["Tb deleted", "Tb damaged", "other settings", "busy"])
def test_results_that_a_run_would_not_give_again_stay(cli, out, harm):
    with Locks(out / "cache/locks", print) as locks:
        if harm == "Tb deleted":
            shutil.rmtree(out / "cache/tb/2013.zarr")
        elif harm == "Tb damaged":
            next(out.glob("cache/tb/2013.zarr/tb_lake/c.*")).unlink()
        elif harm == "other settings":
            cli("grid", out, "--set", "retrieval.alpha=0.01")
        else:
            locks.take(2014)
        parts = [out / part for part in ("cache/ice", "geotiff", "phenology")]
        before = list(map(scene.stamps, parts))
        text = cli("clean", out)[1]
    assert list(map(scene.stamps, parts)) == before
    assert ("another run" if harm == "busy" else "results of 2014 are kept") in text


def test_maps_that_outlived_a_deleted_cache_stay_precious(cli, out, source):
    shutil.rmtree(out / "cache"), shutil.rmtree(source)
    scene.granule(source, "2014-02-01")
    li.run(output=out, years=2014, allow_gone=True, quiet=True)
    assert "was not made from this cube" in cli("clean", out)[1]
    assert "The daily maps. DO NOT DELETE" in cli("status", out)[1]
    assert len(list(out.glob("geotiff/2014/*.tif"))) == 32


def test_an_import_keeps_its_states(cli, clean, tmp_path):
    maps, out = tmp_path / "maps", tmp_path / "imported"
    maps.mkdir()
    for path in sorted(clean.glob("geotiff/2014/*.tif"))[:2]:
        shutil.copy(path, maps)
    assert cli("import", maps, "-o", out)[0] == cli("export", out)[0] == 0
    before = scene.stamps(out / "cache/ice")
    assert "the maps of 2014" in cli("clean", out)[1]
    assert scene.stamps(out / "cache/ice") == before and not list(out.glob("geotiff/2014/*"))
    assert "DO NOT DELETE. They were imported" in cli("status", out)[1]
