import shutil

import numpy as np
import pandas as pd
import pytest

from lakeice_xr import codes
from lakeice_xr.errors import LakeIceError, StoreError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import find_lake, load_mask
from lakeice_xr.readers.ims.grids import EARLY_GRID
from lakeice_xr.readers.ims.maps import read_map
from lakeice_xr.readers.ims.names import find_maps
from lakeice_xr.store.domain import Domain
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.store.schema import read_sealed, write_sealed
from lakeice_xr.validation.ims.saved import FILES, RECEIPT, saved_scores
from lakeice_xr.validation.validate import validate
from lakeice_xr.workflow.run import run
from tests.dates.records import DAY, FORMULA, dates, domain_of, series, write_record
from tests.validation.ims_archive import ICE, draw, write, write_ascii
from tests.workflow import scene

#: IMS has the first three lakes, and land where the fourth is.
LAKES = domain_of(
    ("Alpha", 1529, 1340, [60, 100]),
    (FORMULA, 1600, 1400, [100]),
    ("", 1700, 1300, [70]),
    ("Pond", 1750, 1300, [80]),
)
DAYS = dates("2015-11-15", "2016-05-05")
WINTERS = [("2015-11-25", "2016-04-20")] * 2 + [("2015-12-05", "2016-04-10")]
WINTERS += [("2015-12-31", "2016-03-01")] * 2


def states(late=0):
    spans = np.array(WINTERS, "datetime64[D]") + late * DAY
    return np.stack([series(DAYS, span) for span in spans], 1)


@pytest.fixture(scope="module")
def ims(tmp_path_factory):
    folder, files = tmp_path_factory.mktemp("ims"), {}
    for day, frozen in zip(DAYS, states()[:, :4] == codes.ICE, strict=True):
        image = files.setdefault(frozen.tobytes(), draw(LAKES.cells[:4], frozen))
        write_ascii(folder, day, image)
    return folder


@pytest.fixture(scope="module")
def pair(client, ims, tmp_path_factory):
    """A refined record made from the maps, beside a classic one three days late and with gaps."""
    top, late = tmp_path_factory.mktemp("records"), states(3)
    late[50:60, 0], late[60:65, 0] = codes.NOT_RETRIEVABLE, codes.NO_OBSERVATION
    chance = np.where(states() == codes.ICE, 0.9, 0.2)
    write_record(top / "same", LAKES, DAYS, states(), True, chance)
    write_record(top / "late", LAKES, DAYS, late)
    return top, validate(top / "same", ims=ims, beside=top / "late", quiet=True)


def rows(table, record, *columns):
    return table.loc[table["record"] == record, list(columns)].values.tolist()


def test_a_record_made_from_the_maps_scores_100(pair):
    _, found = pair
    assert rows(found.summary, "same", "days", "pixel_days", "agreement_percent") == [
        [DAYS.size, 4 * DAYS.size, 100]
    ]
    np.testing.assert_allclose(
        rows(found.dates, "same", "n", "bias", "mae", "r"), [[3, 0, 0, 1]] * 4
    )
    assert rows(found.by_lake, "same", "land_pixels", "days") == [[0, DAYS.size]] * 3 + [[1, 0]]
    assert "land in IMS: 1 of 5 lake pixels, among them 1 of 4 lakes" in repr(found)
    assert rows(found.lake_dates, "same", "ims")[0] == [pd.Timestamp("2015-11-25")]


def test_a_shifted_record_shows_its_bias(pair):
    _, found = pair
    scores = rows(found.dates, "late", "n", "bias", "mae", "r", "missed", "false", "unknown")
    np.testing.assert_allclose(scores, [[3, 3, 3, 1, 0, 0, 0]] * 4)
    stated = 4 * DAYS.size - 15
    summary = found.summary.set_index("record").loc["late"]
    assert summary[["pixel_days", "unobserved_pixel_days"]].tolist() == [stated, 5]
    assert summary["false_ice_percent"] == summary["missed_ice_percent"] == 1200 / stated
    assert summary["no_answer_percent"] == 1000 / (stated + 10)
    months = found.by_month.query("record == 'late'").set_index("month")
    assert months.index.tolist() == [11, 12, 1, 2, 3, 4, 5]
    assert months.loc[11, ["days", "missed_ice_percent"]].tolist() == [16, 100 * 6 / 64]
    assert months.loc[4, "false_ice_percent"] == 100 * 9 / 120
    assert rows(found.by_water, "late", "water_percent", "water_of", "pixel_days") == [
        ["60-69", "pixel", DAYS.size - 15],
        ["70-79", "pixel", DAYS.size],
        ["90-100", "pixel", 2 * DAYS.size],
    ]


def test_calibration(pair):
    _, found = pair
    assert set(found.calibration["record"]) == {"same"}
    assert "late has no ice_probability" in repr(found)
    ice = (states()[:, :4] == codes.ICE).sum()
    water = 4 * DAYS.size - ice
    table = rows(found.calibration, "same", "pixel_days", "mean_probability", "ims_ice_share")
    np.testing.assert_allclose(table, [[water, 0.2, 0], [ice, 0.9, 1]], 1e-6)
    brier = (0.04 * water + 0.01 * ice) / (ice + water)
    assert found.summary["brier"][0] == pytest.approx(brier, 1e-5)


@pytest.fixture
def few(ims, tmp_path):
    """The maps of 3 to 6 December."""
    (tmp_path / "ims").mkdir()
    for day in range(338, 342):
        shutil.copy(next(ims.rglob(f"ims2015{day}_*")), tmp_path / "ims")
    return tmp_path / "ims"


def test_shared_agreement_leaves_out_what_either_declines(client, few, tmp_path):
    declining = states(3)
    declining[:, 2] = codes.NOT_RETRIEVABLE
    a = write_record(tmp_path / "a" / "out", LAKES, DAYS[:30], states(3)[:30])
    b = write_record(tmp_path / "b" / "out", LAKES, DAYS[:30], declining[:30])
    summary = validate(a, ims=few, beside=b, quiet=True).summary
    columns = ["record", "agreement_percent", "no_answer_percent", "shared_agreement_percent"]
    assert summary[columns].values.tolist() == [["A: out", 87.5, 0, 100], ["B: out", 100, 25, 100]]


def test_the_command_saves_scores_that_the_report_finds(pair, few, tmp_path, cli):
    out = shutil.copytree(pair[0] / "same", tmp_path / "=out")
    assert saved_scores(Folder(out)) is None
    command = (
        "validate",
        out,
        "--ims",
        few,
        "--beside",
        pair[0] / "late",
        "--save",
        tmp_path / "s",
    )
    status, text = cli(*command)
    assert status == 0
    assert "say nothing of real accuracy" in text
    assert {path.name for path in (tmp_path / "s").iterdir()} == set(FILES)
    table = pd.read_csv(tmp_path / "s/ims_by_lake.csv")
    columns = ["record", "lake_id", "lake_name", "days", "agreement_percent"]
    assert table.loc[1, columns].tolist() == ["'=out", 2, f"'{FORMULA}", 4, 100]
    assert "--force" in cli(*command)[1]

    saved = saved_scores(Folder(out))
    assert saved.by_lake["lake_name"].tolist() == ["Alpha", FORMULA, "", "Pond"]
    assert saved.pictures["ims_map"].startswith(b"\x89PNG")
    assert not saved.stale
    receipt = read_sealed(out / "reports" / RECEIPT)  # as version 0.4 left it
    del receipt["files"]["ims_by_season.csv"], receipt["checksum"]
    write_sealed(out / "reports" / RECEIPT, receipt)
    assert saved_scores(Folder(out)).by_season.empty
    write_record(out, LAKES, DAYS[:30], states(1)[:30])
    assert saved_scores(Folder(out)).stale
    (out / "reports/ims_dates.csv").write_text("")
    with pytest.raises(StoreError, match=r"ims_dates\.csv is missing or has been altered"):
        saved_scores(Folder(out))


def test_both_methods_are_classed_by_the_footprint(client, tmp_path):
    days = scene.days("2013-12-01", "2013-12-02")
    scene.granules(tmp_path / "in", str(days[0]), str(days[-1]))
    refined, classic = tmp_path / "refined", tmp_path / "classic"
    run(tmp_path / "in", refined, bbox=scene.BBOX, stage="grid", quiet=True)
    run(output=refined, stage="retrieve", quiet=True)
    settings = {"retrieval.method": "classic"}
    run(output=classic, cache=refined, stage="retrieve", settings=settings, quiet=True)
    cube = Record.open(refined, "tb")
    cells = cube.domain().cells
    for day in days:
        write_ascii(tmp_path / "ims", day, draw(cells, False))
    found = validate(classic, ims=tmp_path / "ims", beside=refined, quiet=True)
    assert found.summary["method"].tolist() == ["classic", "refined"]
    assert found.summary["no_answer_percent"][0] == 100  # two days give the MTT no threshold
    tenths = np.minimum(cube.read(cells, variable="footprint_water").mean(0) * 10 + 1e-4, 9)
    classes = [f"{10 * tenth}" for tenth in np.unique(tenths.astype(int))]
    water = found.by_water.query("record == 'refined'")
    assert [text.partition("-")[0] for text in water["water_percent"]] == classes
    assert set(water["water_of"]) == {"footprint"}
    assert found.plot("map").axes[0].texts[0].get_text() == "© OpenStreetMap contributors"


def test_the_dates_are_plotted(pair):
    axes = pair[1].plot("dates").axes
    assert [np.ptp(ax.lines[0].get_xydata(), axis=1).tolist() for ax in axes[::4]] == [
        [0, 0, 0],
        [3, 3, 3],
    ]


def test_every_file_that_is_not_used_is_named(pair, few):
    cut = next(few.glob("ims2015338*"))
    cut.write_bytes(cut.read_bytes()[:900])
    write_ascii(few, "2015-12-04", draw(LAKES.cells, False), "ims2015338_24km_v1.2.asc")
    write(few / "ims2015340_4km_v1.3.asc", b"")
    write(few / "ims_2015.tar.gz", b"")
    found = validate(pair[0] / "same", ims=few, lake="alpha", quiet=True)
    assert found.by_lake[["lake_name", "days", "agreement_percent"]].values.tolist() == [
        ["Alpha", 3, 100]
    ]
    for words in (f"{cut}: is cut short", "v1.2.asc", "maps of 4 km", "ims_2015.tar.gz"):
        assert words in repr(found)


def test_in_early_maps_water_is_what_has_been_ice(client, tmp_path):
    words = np.full((1024, 1024), b" 0", "S4")
    for day, code in ((128, b" 0"), (127, b" 164")):
        words[EARLY_GRID.locate(*GRID.lonlat(LAKES.cells[2:3]))] = code
        text = b"\n".join(row.tobytes() for row in words).replace(b"\0", b"")
        write(tmp_path / f"ims/ims1997{day}_24km_v1.1.asc", text)
    out = write_record(tmp_path / "out", LAKES, dates("1997-05-07", "1997-05-08"), states()[:2])
    found = validate(out, ims=tmp_path / "ims", quiet=True)
    assert found.by_lake["pixel_days"].tolist() == [0, 2, 0, 0]
    assert found.summary["missed_ice_percent"].tolist() == [50]


def test_nothing_to_score_is_an_error(pair, few, tmp_path):
    old = write_record(tmp_path / "old", LAKES, dates("2010-01-01", "2010-01-01"), states()[:1])
    for out, options, cause in (
        (old, {}, "share no day.*fetch IMS --start 2010-01-01"),
        (old, {"beside": pair[0] / "same"}, "no day in common"),
        (old, {"ims_km": 4}, "no IMS maps of 4 km"),
        (old, {"ims_km": 5}, "24, 4 or 1"),
        (old, {"ims": tmp_path / "absent"}, "no such folder"),
        (pair[0] / "same", {"lake": "Pond"}, "no water at any"),
    ):
        with pytest.raises(LakeIceError, match=cause):
            validate(out, **{"ims": few, "quiet": True} | options)


def test_a_record_made_from_the_real_maps_scores_100(client, real_data, tmp_path):
    mask = load_mask(None)
    ids = [find_lake(mask, name) for name in ("Ladoga", "Great Slave")]
    domain = Domain(mask, np.isin(mask.lake_id, ids))
    files = {path: name for path, name in find_maps(real_data / "ims")[0].items() if name.km == 4}
    frozen = [read_map(*file, *GRID.lonlat(domain.cells)).codes == ICE for file in files.items()]
    days = np.array(["2017-04-16", "2017-04-17", "2017-04-19"], "datetime64[D]")
    out = write_record(tmp_path / "out", domain, days, np.where(frozen, codes.ICE, codes.WATER))
    found = validate(out, ims=real_data / "ims", quiet=True)
    assert "at 4 km" in repr(found)
    assert found.by_lake[["days", "agreement_percent"]].values.tolist() == [[3, 100]] * 2
