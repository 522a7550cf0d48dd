"""Nothing fails quietly: what a command says of its inputs, and of what it leaves undone."""

import csv
import io
import re
import shlex
import shutil
import sys
import tomllib
import zipfile

import pytest

import lakeice_xr as li
from lakeice_xr.settings.cluster import ClusterSettings
from lakeice_xr.stages.grid.skipped import write_report
from lakeice_xr.stages.job import Job, Step, task
from lakeice_xr.store import year as year_store
from lakeice_xr.workflow.driver import Driver
from lakeice_xr.workflow.progress import Reporter
from tests.workflow import scene


def test_a_lost_input_is_said_by_every_command(cli, out, source):
    shutil.rmtree(source)
    for words in ("is not there", "holds no granule"):  # a lost mount may leave its empty folder
        for command in (["run", out], ["run", out, "--dry-run"], ["status", out]):
            code, text = cli(*command)
            assert code == 0 and f"The input {source} {words}" in text and "up to date" not in text
        source.mkdir(exist_ok=True)
    assert cli("run", out, "--strict")[0] == 0  # gridded granules may be deleted
    assert "Nothing to do: up to date" in cli("run", out, "--set", "input.paths=[]")[1]


def test_passed_over_files_are_counted_and_named(cli, out, source):
    for number in range(11):
        with zipfile.ZipFile(source / f"order_{number:02}.zip", "w") as archive:
            archive.writestr(f"GW1AM2_2015010120{number:02}_001A_L1SGRTBR_2220220.h5", "")
    for command in (["status", out], ["grid", out, "--dry-run"], ["grid", out]):
        code, text = cli(*command)
        assert code == 0 and "Passed over 11 files" in text and "and 1 more" in text
        assert f"{source / 'order_00.zip'}: it is an archive" in text
    report = out / "reports/passed_over.csv"
    assert report.read_text().count("Unpack it") == 11
    code, text = cli("grid", out, "--strict")
    assert code == 0 and "order_00.zip" in text  # it may lie beside what was unpacked from it
    for path in source.glob("*.zip"):
        path.unlink()
    assert cli("grid", out, "--strict")[0] == 0 and not report.exists()


def test_a_report_keeps_names_from_becoming_formulas(tmp_path):
    write_report(tmp_path / "a.csv", {"=cmd|x.h5": "@cause", "/in/\udcff.h5": "empty"})
    rows = list(csv.reader(io.StringIO((tmp_path / "a.csv").read_text())))
    assert rows == [["file", "cause"], ["/in/\\xff.h5", "empty"], ["'=cmd|x.h5", "'@cause"]]


def test_a_rerun_of_one_year_says_what_it_leaves_old(cli, out):
    text = cli("retrieve", out, "--years", 2014, "--set", "retrieval.min_jump_k=100")[1]
    for words in (
        "of 2013: min_jump_k changed from 30.0 to 100.0",
        "maps of 2014",
        "the ice dates",
    ):
        assert words in text.partition("Still out of date")[2]
    cli("phenology", out)
    text = cli("phenology", out)[1]
    assert "up to date" not in text and "the ice dates and trends: the ice states are" in text
    assert "phenology: stale (the ice states are out of date)" in cli("status", out)[1]


def test_a_folder_from_slurm_says_how_to_run_it_here(cli, out, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert cli("grid", out, "--set", "cluster.kind=slurm")[0] == 0
    assert "has no sbatch" in cli("status", out)[1]
    monkeypatch.setattr("lakeice_xr.workflow.driver.current_client", lambda: None)
    with (
        pytest.raises(li.LakeIceError, match=r"no sbatch.*--workers 4"),
        Driver(ClusterSettings(kind="slurm"), tmp_path, Reporter(quiet=True)) as driver,
    ):
        driver.run([Step("any", 0, lambda: Job([task("any", int)], print))])
    assert cli("retrieve", out, "--years", 2014, "--force", "--workers", 1)[0] == 0
    cli("grid", out, "--set", "cluster.kind=local")
    assert "sbatch" not in cli("status", out)[1]


def test_the_method_is_noted_and_config_gives_the_one_in_effect(cli, out, tmp_path):
    classic = ["--set", "retrieval.threshold_fraction=0.4"]
    assert "Using the classic method" in cli("run", out, "--dry-run", *classic)[1]
    assert tomllib.loads(cli("config", out, *classic)[1])["retrieval"]["method"] == "classic"
    (tmp_path / "printed.toml").write_text(cli("config", "--output", out)[1], encoding="utf-8")
    text = cli("run", out, "--config", tmp_path / "printed.toml")[1]
    assert "Nothing to do: up to date" in text and "Using the" not in text


def test_a_run_ends_with_the_dates_and_hashes_no_untouched_shard(cli, out, monkeypatch):
    hashed, digest = [], year_store.file_digest
    monkeypatch.setattr(year_store, "file_digest", lambda p: hashed.append(p) or digest(p))
    text = cli("run", out)[1]
    assert "Great Bear Lake" in text and "Freeze onset" in text
    assert not [path for path in hashed if path.name.startswith("c.") and "tb" in path.parent.name]


@pytest.mark.parametrize("command", ["run", "grid", "retrieve", "export", "phenology", "config"])
def test_two_output_folders_are_refused(cli, command):
    code, text = cli(command, "one", "--output", "other")
    assert code == 2 and "two output folders" in text


def test_a_dry_run_counts_the_variables_and_the_extent(clean, tmp_path):
    def estimate(**settings):
        options = {"bbox": scene.BBOX, "settings": settings, "dry_run": True}
        text = str(li.run(clean.parent / "in", tmp_path / "out", **options))
        files, megabytes = re.search(r"about (\d+) files, ([\d.]+) MB", text).groups()
        return int(files), float(megabytes) * 1e6

    written = [path.stat().st_size for path in clean.rglob("*") if path.is_file()]
    assert estimate() == pytest.approx((len(written), sum(written)), rel=0.15)
    assert estimate(export={"extent": "region"})[1] < sum(written) / 5


def test_a_variable_in_the_output_makes_no_folder_of_its_name(cli, source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SCRATCH", str(tmp_path / "scratch"))
    text = cli("grid", "$SCRATCH/out", "-i", source, *scene.REGION, "--dry-run")[1]
    assert f"in {tmp_path / 'scratch/out'};" in text


def test_progress_is_not_on_a_notebooks_standard_error(capsys, monkeypatch):
    Reporter().say("in a terminal")
    stream = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stderr", stream)
    Reporter().say("in a notebook")
    assert tuple(capsys.readouterr()) == ("in a notebook\n", "in a terminal\n")
    assert not stream.getvalue()


def paste(cli, text):
    """Run the first `lakeice run` that a message offers."""
    return cli(*shlex.split(re.search(r"`lakeice (run [^`]*)`", text)[1]))


@pytest.fixture
def bear(tmp_path):
    """A folder of three days of a whole lake, with a space in its name."""
    scene.granules(tmp_path / "in", "2014-01-01", "2014-01-03")
    small = {"export.extent": "region"}
    li.run(tmp_path / "in", tmp_path / "my ice", lake="Great Bear", settings=small, quiet=True)
    return tmp_path / "my ice"


def results(out):
    return [scene.contents(out, f"{part}/**/*") for part in ("cache/tb", "geotiff", "phenology")]


def test_a_lake_that_the_granules_do_not_see_replaces_nothing(cli, bear):
    before = results(bear)
    for _ in range(2):
        code, text = cli("run", bear, "--lake", "Ladoga")
        assert code == 1 and "no granule then has a valid sample" in text
        assert re.search("the region changed from Great Bear Lake to (Lake )?Ladoga", text)
        assert results(bear) == before
    code, text = paste(cli, text)
    assert code == 0 and "Gridded" not in text and results(bear) == before


def test_another_region_is_named_and_the_way_back_can_be_pasted(cli, bear, tmp_path):
    maps = results(bear)[1]
    (tmp_path / "in").rename(tmp_path / "away")
    change = [*scene.REGION, "--set", "gridding.neighbours=4"]
    code, text = cli("run", bear, *change)
    assert code == 1 and "--lake 'Great Bear Lake' --set gridding.neighbours=8`" in text
    assert paste(cli, text)[0] == 0

    (tmp_path / "away").rename(tmp_path / "in")
    code, text = cli("run", bear, *change)
    assert (
        code == 0 and "because the region changed from Great Bear Lake to Great Bear Lake (" in text
    )
    assert "replace the earlier ones" in text and results(bear)[1] != maps


def test_a_warning_shows_no_python(out):
    li.run(
        output=out, stage="retrieve", years=2014, settings={"retrieval.storm_days": 5}, quiet=True
    )
    said = scene.lakeice("dates", out).stderr
    assert said.startswith("Warning: the years differ in their retrieval settings: see `lakeice")
    assert ".py" not in said


def test_a_year_that_the_folder_lacks_is_not_said_to_need_a_run(clean):
    with pytest.raises(li.LakeIceError, match=r"among 2005: its years are 2013-2014\.$"):
        li.open_record(clean, years=2005)
