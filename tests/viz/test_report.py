"""What the report says. test_browser.py has how it shows and prints."""

import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import lakeice_xr as li
from lakeice_xr import codes
from lakeice_xr.record.browsing import Browser
from lakeice_xr.report import page, pictures
from lakeice_xr.report.lakes import most_telling
from lakeice_xr.report.parts import Picture
from lakeice_xr.store.record import Record
from lakeice_xr.store.year import YearStore
from tests.dates.records import dates, domain_of, write_record
from tests.helpers import in_process_client
from tests.validation.ims_archive import draw, write_ascii
from tests.viz import records

DRAWINGS = ("daily_maps", "date_maps", "cover_curve", "seasons", "trend", "sensors")


class Report:
    """A report's text and tables, by section."""

    def __init__(self, path):
        self.source = path.read_text(encoding="utf-8")
        body = self.source[self.source.index("<body>") : self.source.index("</html>")]
        self.body = ElementTree.fromstring(body)
        self.sections = [section.get("id") for section in self.body.iter("section")]

    def text(self, section=None):
        top = self.body.find(f".//section[@id='{section}']" if section else "header")
        return " ".join("".join(top.itertext()).split())

    def tables(self, section):
        return [
            {row[0].text: [cell.text for cell in row[1:]] for row in table.find("tbody")}
            for table in self.body.findall(f".//section[@id='{section}']//table")
        ]


@pytest.fixture
def report(cli, tmp_path):
    def make(out, *options):
        status, make.said = cli("report", out, "--to", tmp_path / "a.html", "--force", *options)
        assert status == 0, make.said
        return Report(tmp_path / "a.html")

    return make


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing is most of a report's time."""
    for name in DRAWINGS:
        monkeypatch.setattr(pictures, name, lambda *_: Picture(b"", "A picture"))


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_a_long_classic_record(report, out, monkeypatch):
    monkeypatch.setattr(page, "DETAILED", 1)
    monkeypatch.setattr(page, "LISTED", 3)
    before, made = stamps(out), report(out)
    assert stamps(out) == before and str(out) not in made.source
    lakes, trends = (pd.read_csv(out / "phenology" / f"{name}.csv") for name in ("lakes", "trends"))
    assert f"Ice on {lakes.lake_id.nunique()} lakes, 2002\u20132008 Simulated data" in made.text()
    lakes = lakes.query("lake_name == 'Lake Ladoga'").set_index("ice_year")
    own = f"lake-{lakes.lake_id[2004]}"
    assert made.sections == ["lakes", own, "coverage", "skipped", "settings", "cite"]
    assert len(made.body.findall(".//img")) == 7

    winters, slopes = made.tables(own)
    onset = lakes.freeze_onset[2004]
    assert (winters["2003/04"][0][:10], winters["2005/06"][0]) == (onset, "in a data gap")
    (listed,) = made.tables("lakes")
    assert len(listed) == 3 and listed["Lake Ladoga"] == winters["2006/07"]
    slope = trends.query("lake_name == 'Lake Ladoga' and variable == 'freeze_onset'").slope.item()
    assert slopes["Freeze onset"][1] == f"+{slope:.2f} days"
    assert "span a change in how the ice was measured: AMSR-E to AMSR2 in 2007/08" in made.text(own)

    days = np.arange(records.HANDOVER, "2008-08-21", dtype="datetime64[D]")
    seen = np.count_nonzero(days.astype(int) % 11)
    assert made.tables("coverage")[0]["AMSR2"][:3] == ["15 Jul 2007", "20 Aug 2008", str(seen)]
    changed = made.tables("settings")[0]
    assert changed["retrieval.threshold_fraction"] == ["0.3", "0.5"]
    assert changed["retrieval.method"] == ['"classic"', '"refined"']
    for credit in ("tc-11-47-2017", "© OpenStreetMap contributors", "Wessel", "Simulated bright"):
        assert credit in made.text("cite")


def test_the_days_of_the_maps_show_freeze_up_full_cover_and_break_up(out):
    record = Browser(out)
    cells = record.cells("Ladoga")
    days = record.representative_days(cells, 2004)
    ice = (record.read("ice_state", cells, days) == codes.ICE).mean(axis=1)
    np.testing.assert_allclose(ice, [0.5, 1, 0.5], atol=0.06)
    assert record.representative_days(cells, 2002).tolist() == [np.datetime64("2002-08-31")]


def test_lakes_with_ice_are_shown_before_larger_ones_without(tmp_path):
    lakes = [(f"L{i}", 1500 + 10 * i, 1340, [100] * (4 - i)) for i in range(4)]
    states = np.repeat([codes.NEVER_OBSERVED, codes.WATER, codes.WATER, codes.ICE], [4, 3, 2, 1])
    write_record(tmp_path, domain_of(*lakes), dates("2015-01-01", "2015-01-01"), states[None])
    record = Browser(tmp_path)
    chosen = most_telling(record, record.lakes.index.tolist(), 2)
    assert record.lakes["name"][chosen].tolist() == ["L1", "L3"]


def test_a_year_that_the_record_lacks_counts_as_uncovered(report, tmp_path, no_pictures):
    days = np.r_[dates("2013-08-01", "2013-08-10"), dates("2015-09-01", "2015-09-10")]
    write_record(tmp_path / "out", domain_of(("A", 1529, 1340, [100])), days, np.ones((20, 1)))
    coverage = report(tmp_path / "out").tables("coverage")[0]
    assert (coverage["Not stated"][2], coverage["None"][2]) == ("20", "751")
    record = Browser(tmp_path / "out")
    lake = record.lakes.index[0]
    whole, winter = (record.cover(lake, year).ice_fraction for year in (None, 2014))
    assert (whole.size, whole.count(), winter.size, winter.count()) == (771, 20, 122, 0)


def test_a_refined_record_leaves_out_the_settings_that_it_does_not_use(awkward_report):
    made = Report(awkward_report)
    assert "by the refined method, revision" in made.text()
    assert made.tables("settings")[0]["retrieval.min_jump_k"] == ["35.0", "30.0"]
    assert "threshold_fraction" not in made.text("settings")
    assert "No trend: that needs 5 winters" in made.text(made.sections[0])


def test_format_1_and_the_products_that_gave_samples(report, format_1, monkeypatch, no_pictures):
    used = "GW1AM2_201312010950_123A_L1SGRTBR_2220220.h5"
    unseen = "1C.F17.SSMIS.XCAL2021-V.20131201-S000000-E013000.036000.V07A.HDF5"
    day = {"tried": [f"{used}|1|2", f"{unseen}|1|2"], "used": ["AMSR2_201312010950A"]}
    bad = {f"bad{i:02}.h5|1|2": "cut short" for i in range(52)}
    day |= {"tried": [*day["tried"], *bad], "skipped": bad, "sensor": "AMSR2", "key": "any"}
    monkeypatch.setattr(YearStore, "read", lambda store, name: json.dumps({"2013-12-01": day}))
    monkeypatch.setattr(Record, "simulated", False)
    (format_1 / "reports").mkdir(exist_ok=True)
    (format_1 / "reports/passed_over.csv").write_text("file,cause\n'/in/order.zip,an archive\n")
    made = report(format_1)
    assert "Simulated" not in made.source and "Ice on Great Bear Lake" in made.text()
    assert made.tables(made.sections[0])[0]["2013/14"][0].startswith("2013-12-")
    assert f"AMSR2 L1R (JAXA): 1 file, such as {used}." in made.text("cite")
    assert "GPM" not in made.text("cite") and "OpenStreetMap" not in made.text("cite")
    skipped, passed = made.tables("skipped")
    assert len(skipped) == 50 and skipped["bad07.h5"] == ["cut short"]
    assert "And 2 more" in made.text("skipped") and passed == {"order.zip": ["an archive"]}


def test_an_imported_record_cites_the_product(report, tmp_path):
    domain = domain_of(("Alpha", 1529, 1340, [60, 100]))
    write_record(tmp_path / "out", domain, dates("2015-07-01", "2015-07-01"), np.ones((1, 2), "i2"))
    made = report(tmp_path / "out")
    assert "10.5067/HT4NQO7ZJF7M" in made.text("cite") and "1 daily map)" in made.text()
    assert "retrieval" not in made.text("settings") and "No map was skipped" in made.text("skipped")
    assert len(made.body.findall(".//img")) == 1


def test_scores_against_ims_are_shown_while_they_hold(report, refined, tmp_path, no_pictures):
    out = shutil.copytree(refined, tmp_path / "out")
    cells = Record.open(out, "ice").domain().cells
    write_ascii(tmp_path, np.datetime64("2004-02-01"), draw(cells, np.ones(cells.size, bool)))
    with in_process_client():
        scores = li.validate(out, ims=tmp_path, quiet=True)
        scores.save()
        agreement = f"{scores.summary.agreement_percent.item():.1f}"
        for options, images in (((), 2), (("--lake", "ladoga"), 0)):
            made = report(out, *options)
            assert made.tables("ims")[0]["Lake Ladoga"][2] == agreement != "100.0"
            assert len(made.body.findall(".//section[@id='ims']//img")) == images
            assert "N52R3PMC" in made.text("cite") and str(tmp_path) not in made.source
        assert "Whole record" in made.tables("ims")[0]
        li.run(output=out, stage="phenology", settings={"phenology.hold_days": 5}, quiet=True)
    assert "has changed since it was scored" in report(out).text("ims")
    (out / "reports/ims_by_lake.csv").unlink()
    assert "ims_by_lake.csv is missing" in report(out).text("ims")


def test_one_lakes_score_is_not_called_the_whole_records(report, client, tmp_path, no_pictures):
    domain = domain_of(("Alpha", 1529, 1340, [100] * 2), ("Beta", 1600, 1400, [100]))
    days = dates("2015-12-31", "2016-01-01")
    out = write_record(tmp_path / "out", domain, days, np.zeros((2, 3), "i2"))
    for day in days:
        write_ascii(tmp_path / "ims", day, draw(domain.cells, np.array([True, True, False])))
    for options, part in (({"lake": "Alpha"}, "2 pixels of Alpha"), ({"years": 2016}, "2016")):
        li.validate(out, ims=tmp_path / "ims", quiet=True, **options).save()
        made = report(out)
        assert f"not of the whole record, but of {part}." in made.text("ims")
        assert "Whole record" not in made.text("ims")
    assert made.tables("ims")[0]["All that was scored"][2] == "66.7"


def test_a_stale_record_says_so_at_the_top(report, copy, no_pictures):
    shutil.rmtree(copy / "cache/tb/2004.zarr")
    made = report(copy, "--lake", "ladoga", "--lake", "Lake Ladoga")
    note = "Note: the ice states of [2003, 2005] are older than their Tb"
    assert note in made.text() and note in report.said and str(copy) not in made.source
    assert len(made.sections) == 5 and "which granules made 2004" in made.text("skipped")


def test_the_command_refuses_before_it_harms(cli, out, tmp_path):
    mine = tmp_path / "mine.html"
    mine.write_text("mine")
    for options, message in [
        (["--to", mine], "replace it with --force"),
        (["--to", tmp_path / "a.pdf"], "end the name in one of .html"),
        (["--to", mine, "--force", "--lake", "Baikal"], "outside the region"),
    ]:
        status, printed = cli("report", "--output", out, *options)
        assert status == 2 and message in printed
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"
