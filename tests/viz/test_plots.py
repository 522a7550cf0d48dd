"""What the plots show is read back from their artists, or from the rendered picture."""

import itertools
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from PIL import Image

import lakeice_xr as li
from lakeice_xr import codes
from lakeice_xr.dates.ice_year import ice_year_start
from lakeice_xr.errors import UsageError
from lakeice_xr.grid import GRID
from lakeice_xr.mask import find_lake, load_mask
from lakeice_xr.store.origin import Origin
from lakeice_xr.store.record import Record
from lakeice_xr.variables import VARIABLES
from lakeice_xr.viz.frame import Frame
from lakeice_xr.viz.history import draw_ice_fraction
from lakeice_xr.viz.maps import draw_states
from lakeice_xr.viz.style import CLASSES, colours_of
from lakeice_xr.viz.trend import draw_trend
from tests.viz import records
from tests.viz.records import MIDDLE

FREEZING = "2003-12-28"


@pytest.fixture(scope="module")
def mask():
    return load_mask()


@pytest.fixture(scope="module")
def lake(ice):
    return ice.lakeice.lake("Ladoga").compute()


def cells_of(mask, name):
    return mask.cells[mask.lake_id == find_lake(mask, name)]


def rendered(ax, points):
    """Return the RGB, 0 to 1, that the figure has at data coordinates."""
    ax.figure.canvas.draw()
    picture = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    x, y = ax.transData.transform(points).astype(int).T
    return picture[y, x]


def without_lines(ax):
    for lines in ax.collections:
        lines.set_visible(False)
    return ax


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_map_paints_each_pixel_in_its_place(ice, out, mask):
    ax = ice.lakeice.plot_map(FREEZING, "Ladoga")
    cells = cells_of(mask, "Ladoga")
    states = Record.open(out, "ice").read(cells, [FREEZING])[0]
    assert {codes.ICE, codes.WATER, codes.WATER_ALL_YEAR} <= set(states)
    ax.texts[0].set_visible(False)
    assert {lines.get_gid() for lines in ax.collections} == {"shores", "graticule"}
    shown = rendered(without_lines(ax), Frame.around(cells, mask).position(cells))
    np.testing.assert_allclose(shown, colours_of(states)[:, :3], atol=0.01)
    assert legend(ax)[:3] == ["Ice", "Open water", "Open water assumed all year"]
    assert ax.get_title("left") == "Lake Ladoga, 28 Dec 2003"


@pytest.mark.parametrize("name", ["Ladoga", "Great Bear", "Baikal", "Caspian"])
def test_north_is_up_and_the_graticule_and_scale_are_true(mask, name):
    cells, ax = cells_of(mask, name), plt.subplots()[1]
    frame = draw_states(ax, mask, cells, np.zeros(cells.size)).frame
    assert frame.holds(cells).all()
    for tick, label in zip(ax.get_xticks(), ax.get_xticklabels(), strict=True):
        degrees, side = label.get_text().split("°")
        lon = frame.lonlat(tick, frame.bottom)[0][0]
        assert lon == pytest.approx(float(degrees) * (-1 if side == "W" else 1), abs=0.01)
    lats = frame.lonlat(np.full(len(ax.get_yticks()), frame.left), ax.get_yticks())[1]
    labels = [float(label.get_text().removesuffix("°N")) for label in ax.get_yticklabels()]
    assert len(labels) >= 2 and labels == sorted(labels)
    np.testing.assert_allclose(lats, labels, atol=0.01)

    (bar,) = ax.artists
    ends = [0, bar.size_bar.get_children()[0].get_width()]
    lon, lat = frame.lonlat(ends, [(frame.top + frame.bottom) / 2] * 2)
    km = GRID.crs.get_geod().line_length(lon, lat) / 1000
    assert km == pytest.approx(float(bar.txt_label.get_text().split()[0]), rel=0.01)


def test_a_lake_of_one_pixel_shows_on_the_hemisphere(mask):
    ids, sizes = np.unique(mask.lake_id, return_counts=True)
    ax = plt.figure(figsize=(8, 8)).subplots()
    lakes = draw_states(ax, mask, mask.cells, np.full(mask.cells.size, codes.WATER))
    tiny = mask.cells[np.isin(mask.lake_id, ids[sizes == 1]) & lakes.frame.holds(mask.cells)]
    assert lakes.frame.polar and tiny.size > 500
    places = lakes.frame.position(tiny)
    step = np.diff(without_lines(ax).transData.inverted().transform([(0, 0), (1, 1)]), axis=0)
    near = places[:, None] + step * list(itertools.product((-1, 0, 1), repeat=2))
    navy = np.abs(rendered(ax, near.reshape(-1, 2)) - to_rgb(CLASSES[codes.WATER][1])) < 0.01
    assert navy.all(axis=1).reshape(-1, 9).any(axis=1).mean() > 0.99  # a few lie under labels
    assert "squares of 40 km" in ax.get_legend().get_title().get_text()


#: Machado, Oliveira and Fernandes (2009): full protanopia, deuteranopia and tritanopia.
VISIONS = [
    np.eye(3),
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]


@pytest.mark.parametrize("vision", VISIONS)
def test_the_classes_differ_to_colour_blind_readers(vision):
    assert set(CLASSES) == set(codes.MEANINGS)
    rgb = np.array([to_rgb(colour) for _, colour in CLASSES.values()])
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    to_xyz = np.array([[0.412, 0.358, 0.180], [0.213, 0.715, 0.072], [0.019, 0.119, 0.950]])
    xyz = (linear @ np.transpose(vision)).clip(0, 1) @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    lab = np.c_[116 * y, 500 * (x - y), 200 * (y - z)]
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(lab, 2)) > 12


def test_a_map_shows_the_users_values_and_mask(lake):
    day = lake.sel(time=FREEZING)
    masked = day.assign(ice_state=day.ice_state * 0).where(day.water_percent == 100)
    ax = masked.lakeice.plot_map()
    assert "Open water assumed all year" not in legend(ax)
    assert ax.get_title("left").startswith("Lake Ladoga (") and "pixels)" in ax.get_title("left")
    navy = to_rgb(CLASSES[codes.WATER][1])
    assert not np.isclose(ax.images[-1].get_array()[..., :3], navy).all(axis=-1).any()


@pytest.mark.parametrize(
    ("date", "message"),
    [
        (None, "Say which day"),
        ("2001-01-01", "not among the .* days from 2002-08-01"),
        ("2004-02", "Cannot read the date"),
        ("01/02/2004", "Cannot read the date"),
        (2004, "Cannot read the date"),
    ],
)
def test_a_map_needs_one_day_of_the_record(lake, date, message):
    with pytest.raises(UsageError, match=message):
        lake.lakeice.plot_map(date)
    assert not plt.get_fignums()


def test_the_diagnosis_draws_every_step(ice):
    steps = ice.lakeice.diagnose(**MIDDLE, year=2004, threshold_fraction=0.95)
    top, middle, bottom = steps.lakeice.plot_diagnosis()
    lines = {line.get_gid() or line.get_label(): line.get_ydata() for line in top.lines}
    np.testing.assert_array_equal(lines["Daily Tb"], steps.tb)
    np.testing.assert_array_equal(lines["Running mean"], steps.running_mean)
    for name in ("threshold", "water_reference", "ice_reference"):
        assert lines[name][0] == steps[name]
    np.testing.assert_array_equal(middle.lines[0].get_ydata(), steps.t)
    rising = next(line for line in middle.lines if line.get_label() == "Rising")
    np.testing.assert_array_equal(rising.get_xdata(), steps.time[steps.change_point == 1])
    assert [label.get_text() for label in bottom.get_yticklabels()] == ["Redone", "Stored"]
    both = np.array([steps.ice_state, steps.stored_state])
    np.testing.assert_array_equal(bottom.images[0].get_array(), colours_of(both))


def test_a_refined_diagnosis_shows_a_winter_with_land_lake_and_probability(refined):
    pixel = li.open_record(refined).lakeice.at(60.05, 32.3).lakeice
    axes = list(plt.subplots(3, sharex=True)[1])
    assert pixel.plot_diagnosis(axes=axes) == axes
    steps, (top, _, bottom) = pixel.diagnose(ice_year=2004), axes
    assert top.get_title("left").endswith("winter 2003/04") and np.ptp(top.get_xlim()) > 360
    lines = {line.get_gid() or line.get_label(): line.get_ydata() for line in top.lines}
    for label, name in {"Footprint Tb": "tb", "Land": "tb_land", "Lake alone": "tb_lake"}.items():
        np.testing.assert_array_equal(lines.pop(label), steps[name])
    assert set(lines) == {"water_reference", "ice_reference"}
    np.testing.assert_array_equal(bottom.lines[0].get_ydata(), steps.ice_probability)
    np.testing.assert_array_equal(bottom.lines[1].get_ydata(), steps.ice_concentration)
    np.testing.assert_array_equal(
        bottom.images[0].get_array()[0], colours_of(steps.ice_state.values)
    )


@pytest.mark.parametrize(
    "name", ["ice_concentration", "ice_probability", "footprint_water", "tb_lake"]
)
def test_a_map_of_a_quantity_has_each_pixels_value_in_its_bars_colour(refined, name):
    record = Record.open(refined, VARIABLES[name].cube)
    domain, ax = record.domain(), li.open_record(refined).lakeice.plot_map(FREEZING, variable=name)
    values, scale = (
        record.read(domain.cells, [FREEZING], name)[0],
        ax.child_axes[0]._colorbar.mappable,
    )
    assert np.ptp(values) > 0.5 and (name == "tb_lake" or scale.get_clim() == (0, 1))
    ax.texts[0].set_visible(False)
    shown = rendered(
        without_lines(ax), Frame.around(domain.cells, domain.mask).position(domain.cells)
    )
    np.testing.assert_allclose(shown, scale.to_rgba(values)[:, :3], atol=0.01)


def test_a_map_of_what_the_record_lacks_is_refused(cli, out, tmp_path):
    for options, message in [
        (["--variable", "ice_probability"], "Only the refined method makes ice_probability"),
        (["--variable", "threshold"], "has no time, so leave out the date"),
        (["--variable", "tb_lake", "--tb"], "ask for two maps"),
    ]:
        status, said = cli(
            "plot", "map", out, "--date", FREEZING, "--to", tmp_path / "a.png", *options
        )
        assert status == 2 and message in said


@pytest.mark.parametrize("levels", [(140, 210), (140, 140), (np.nan, np.nan)])
def test_any_series_can_be_diagnosed_even_without_noise_or_data(levels):
    time = pd.date_range("2010-01-01", "2010-12-31")
    tb = xr.DataArray(np.where(time.month < 11, *levels).astype(float), {"time": time})
    top, middle, _ = li.diagnose(tb, 2010).lakeice.plot_diagnosis()
    top.figure.draw_without_rendering()
    assert np.isfinite(middle.get_ylim()).all()
    assert (top.get_title("left"), top.get_title("right")) == ("2010", "")
    assert ("No threshold" in top.texts[-1].get_text()) == (levels[1] != 210)


def test_equal_dates_share_a_column_in_leap_years_and_others():
    time = pd.date_range("2002-09-01", "2004-08-31")
    fraction = xr.DataArray(((time.month == 3) & (time.day == 1)) * 1.0, {"time": time})
    ax = plt.subplots()[1]
    draw_ice_fraction(ax, fraction)
    assert np.argwhere(ax.images[0].get_array() == 100).tolist() == [[0, 182], [1, 182]]
    assert 182 in ax.get_xticks() and ax.get_legend() is None


def test_the_history_leaves_an_outage_unknown(lake):
    ax = lake.lakeice.plot_ice_fraction()
    table = ax.images[0].get_array()
    assert ax.get_ylim() == (2008.5, 2001.5)
    assert table.mask[2006 - 2002, 60] and table[2005 - 2002, 60] == 0
    assert table[2005 - 2002, 170] == 100


def test_the_map_of_ice_on_shows_the_true_dates(lake, mask):
    ax = lake.lakeice.plot_dates("ice_on", 2004)
    cells = cells_of(mask, "Ladoga")
    bar = ax.child_axes[0]._colorbar
    days = np.arange(*np.add(bar.mappable.get_clim(), (0, 1)))
    open_lake = cells[mask.water_percent[np.isin(mask.cells, cells)] == 100]
    shown = rendered(without_lines(ax), Frame.around(cells, mask).position(open_lake))
    read = days[np.abs(shown[:, None] - bar.mappable.to_rgba(days)[:, :3]).sum(2).argmin(1)]
    assert np.abs(read - records.ice_on(2004, GRID.lonlat(open_lake)[1])).max() <= 1
    for tick, label in zip(bar.get_ticks(), bar.ax.get_yticklabels(), strict=True):
        date = pd.Timestamp(ice_year_start(2004) + np.timedelta64(int(tick), "D"))
        assert label.get_text() == f"{date.day} {date:%b}"
    assert "Did not freeze" in legend(ax)
    assert "In a gap, or outside the record" in legend(lake.lakeice.plot_dates("ice_on", 2006))


def test_the_trend_is_that_of_the_table_under_the_folders_settings(lake, out):
    lakes, trends = (pd.read_csv(out / "phenology" / f"{name}.csv") for name in ("lakes", "trends"))
    lakes = lakes[lakes.lake_name == "Lake Ladoga"]
    row = trends.query("lake_name == 'Lake Ladoga' and variable == 'ice_cover_days'").iloc[0]
    ax = lake.lakeice.plot_trend()
    lines = {line.get_gid(): line for line in ax.lines}
    np.testing.assert_array_equal(lines["values"].get_ydata(), lakes.ice_cover_days)
    x, y = lines["slope"].get_data()
    assert (y[-1] - y[0]) / (x[-1] - x[0]) == pytest.approx(row.slope, abs=1e-4)
    fan = ax.collections[0].get_paths()[0].vertices
    slopes = np.unique(fan[fan[:, 0] == x[-1], 1] - y[1]) / (x[-1] - x[1])
    np.testing.assert_allclose(slopes, [row.slope_low, row.slope_high], atol=1e-4)
    assert legend(ax)[-1] == "No value: unknown"

    short = lake.sel(time=slice("2004-08")).lakeice.plot_trend(variable="freeze_onset")
    assert legend(short)[1] == "No trend: it needs 5 winters with a value, and has 2"


def test_a_trend_shows_doubts_ranges_and_a_change_of_sensor(lake):
    rows = li.phenology(lake).lakes
    rows["freeze_onset_doubt"] = np.where(rows["ice_year"] == 2004, "shore", "")
    rows["freeze_onset_earliest"] = rows["freeze_onset"] - pd.Timedelta(days=9)
    origins = {y: Origin(("AMSR2" if y > 2004 else "AMSR-E",), "", "") for y in rows["ice_year"]}
    draw_trend(ax := plt.subplots()[1], rows, "freeze_onset", origins)
    day = rows.set_index("ice_year")["freeze_onset_day"][2004]
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["Doubtful"].get_xydata().tolist() == [[2004, day]]
    assert lines["Change from AMSR-E to AMSR2"].get_xdata() == [2004.5] * 2
    assert [[2004, day - 9], [2004, day]] in [
        one.tolist() for one in ax.collections[0].get_segments()
    ]
    assert ax.xaxis.get_major_formatter()(2004) == "2003/04"


def test_across_a_change_the_slope_that_is_drawn_is_the_one_that_is_tested():
    years = np.arange(2001, 2021)
    days = 100.0 - (years - 2001) + 40 * (years > 2010)
    rows = pd.DataFrame({"ice_year": years, "ice_days": days})
    rows = rows.assign(freeze_onset_doubt="", water_clear_of_ice_doubt="")
    origins = {year: Origin(("AMSR2" if year > 2010 else "AMSR-E",), "", "") for year in years}
    draw_trend(ax := plt.subplots()[1], rows, "ice_days", origins)
    assert legend(ax)[0].startswith("Sen's slope within periods \u22121.00 days a year")
    drawn = np.hstack([line.get_ydata() for line in ax.lines if line.get_gid() == "slope"])
    assert drawn.tolist() == days.tolist()


def test_a_map_credits_openstreetmap_if_its_lakes_are_from_there(lake):
    def is_credited(ax):
        return "© OpenStreetMap contributors" in map(Text.get_text, ax.findobj(Text))

    assert is_credited(lake.lakeice.plot_map(FREEZING)) and is_credited(lake.lakeice.plot_dates())
    for name, credited in ((None, True), ("gshhg", False)):
        mask = load_mask(name)
        draw_states(ax := plt.subplots()[1], mask, mask.cells[:9], np.zeros(9))
        assert is_credited(ax) == credited


def test_a_plot_of_one_lake_asks_which(ice):
    with pytest.raises(UsageError, match="Say which lake: the selection holds Lake Ladoga"):
        ice.lakeice.plot_trend()


def test_an_imported_record_plots(imported):
    winter = li.open_ice(imported).sel(time=slice("2003-09", "2004-08")).lakeice
    assert winter.plot_map(FREEZING).images
    assert winter.plot_dates("ice_off").child_axes
    assert winter.plot_ice_fraction("Ladoga").images[0].get_array().max() == 100


@pytest.mark.parametrize("simulated", [True, False])
def test_every_plot_says_if_it_is_simulated(out, monkeypatch, simulated):
    monkeypatch.setattr(Record, "simulated", simulated)
    lake, cube = li.open_ice(out).lakeice.lake("Ladoga"), li.open_cube(out)
    winter = lake.sel(time=slice("2003-09", "2004-08")).lakeice
    film = winter.animate(step_days=200)
    assert film._repr_html_().startswith('<img alt="An ice season" src="data:image/gif')
    drawn = [
        winter.plot_map(FREEZING),
        cube.lakeice.plot_map(FREEZING),
        winter.plot_dates("ice_days"),
        winter.plot_ice_fraction(),
        winter.plot_trend(),
        li.diagnose(cube.lakeice.at(**MIDDLE).tb, 2004).lakeice.plot_diagnosis()[0],
        film._fig.axes[0],
    ]
    assert {"SIMULATED" in map(Text.get_text, ax.findobj(Text)) for ax in drawn} == {simulated}


@pytest.mark.parametrize(
    ("arguments", "name", "start"),
    [
        (["map", "--date", FREEZING], "a.png", b"\x89PNG"),
        (["map", "--date", FREEZING, "--tb", "--lake", "ladoga"], "a.PDF", b"%PDF"),
        (["diagnosis", "--lat", 60.8, "--lon", 31.5], "a.svg", b"<?xml"),
        (["fraction", "--lake", "ladoga"], "a.jpg", b"\xff\xd8"),
        (["dates", "--variable", "ice_off", "--ice-year", 2004], "a.tif", b"II*"),
        (["trend", "--lake", "ladoga", "--variable", "melt_onset"], "new/a.png", b"\x89PNG"),
    ],
)
def test_the_command_saves_each_plot(cli, out, tmp_path, arguments, name, start):
    status, printed = cli("plot", *arguments, out, "--to", tmp_path / name, "--dpi", 50)
    assert (status, printed) == (0, f"Wrote {tmp_path / name}\n")
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_command_notes_a_stale_record(cli, copy):
    shutil.rmtree(copy / "cache" / "tb" / "2004.zarr")
    status, printed = cli("plot", "map", copy, "--date", FREEZING, "--to", copy / "a.svg")
    assert status == 0 and "Note: the ice states of [2003, 2005] are older than their Tb" in printed


@pytest.mark.parametrize("variable", ["ice_state", "ice_probability"])
def test_the_season_freezes_and_thaws(cli, refined, tmp_path, variable):
    options = ["--variable", variable, "--ice-year", 2004, "--step-days", 61, "--dpi", 30]
    assert cli("plot", "season", refined, "--to", tmp_path / "a.gif", *options)[0] == 0
    water = []
    with Image.open(tmp_path / "a.gif") as film:
        for frame in range(film.n_frames):
            film.seek(frame)
            rgb = np.asarray(film.convert("RGB")) / 255
            water.append((np.abs(rgb - to_rgb(CLASSES[codes.WATER][1])) < 0.05).all(2).mean())
    assert len(water) == 6 and min(water[0], water[5]) > 0.1 > 0.015 > water[3]


def test_the_command_refuses_before_it_harms(cli, out, tmp_path):
    mine = tmp_path / "mine.png"
    mine.write_text("mine")
    command = ["plot", "map", out, "--dpi", 40, "--date"]
    for arguments, message in [
        ([FREEZING, "--to", mine], "replace it with --force"),
        ([FREEZING, "--to", tmp_path], "is a folder"),
        ([FREEZING, "--to", tmp_path / "a.gif"], "end the name in one of .png"),
        (["1999-01-01", "--to", mine, "--force"], "is not among"),
    ]:
        status, printed = cli(*command, *arguments)
        assert status == 2 and message in printed
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"
    assert cli(*command, FREEZING, "--to", mine, "--force")[0] == 0
    assert mine.read_bytes().startswith(b"\x89PNG")
