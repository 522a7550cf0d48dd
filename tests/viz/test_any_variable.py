"""The north-up map of any variable on the grid."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import colormaps
from matplotlib.text import Text

import lakeice_xr as li
from lakeice_xr.errors import UsageError


@pytest.fixture(scope="module")
def lake(out):
    return li.open_record(out, "Ladoga", years=2004)


def bar(ax):
    """Return the label and the range of a map's colour bar."""
    return ax.child_axes[0].get_ylabel(), ax.child_axes[0].get_ylim()


def test_each_pixel_gets_the_colour_of_its_own_value(lake):
    north = (lake.lat > 60.9).rename("north")
    ax = north.lakeice.plot_map(cmap="gray", vmin=0, vmax=1, label="North of 60.9")
    assert bar(ax) == ("North of 60.9", (0, 1)) and ax.get_title("left") == "Lake Ladoga"
    image = ax.images[1].get_array().reshape(-1, 4)
    for value in (0, 1):
        painted = (image == colormaps["gray"](float(value))).all(1).sum()
        assert (
            painted
            == ((north == value) & (lake.lake_id == lake.attrs["selected_lake_id"])).sum()
            > 100
        )
    assert "SIMULATED" in map(Text.get_text, ax.findobj(Text))


def test_a_mean_over_winters(out):
    ice_on = li.phenology(out).pixels.ice_on_day
    ax = ice_on.mean("ice_year").lakeice.plot_map(lake="Ladoga")
    label, (low, high) = bar(ax)
    assert label.endswith("from 1 September (day)") and 105 < low < high < 145
    assert "SIMULATED" in map(Text.get_text, ax.findobj(Text))
    assert "winter 2003" in ice_on.sel(ice_year=2004).lakeice.plot_map().get_title("left")


def test_the_label_and_the_scale_fit_what_was_computed(lake):
    assert bar(lake.mean("time").lakeice.plot_map(variable="ice")) == ("Ice", (0, 1))
    label, (_, high) = bar(lake.assign(days=lake.ice.sum("time")).lakeice.plot_map(variable="days"))
    assert label == "Days" and high > 100
    air = (0 * lake.tb - 0.25).drop_attrs(deep=False).assign_attrs(long_name="Air", units="°C")
    ax = lake.assign(air=air).lakeice.plot_map("2004-02-01", variable="air")
    assert bar(ax) == ("Air (°C)", (-0.75, 0.25))
    assert lake.assign(air=air).lakeice.animate(variable="air", step_days=200)._repr_html_()


def test_the_default_is_the_ice_that_the_user_gave(lake):
    assert not lake.lakeice.plot_map("2004-02-01").child_axes
    assert bar(lake.assign(ice=1 - lake.ice).lakeice.plot_map("2004-02-01"))[0] == "Ice"


def test_what_is_made_from_the_codes_is_not_drawn_as_codes(lake):
    frozen = lake.ice_state == 0
    assert bar(frozen.lakeice.plot_map("2004-02-01"))[0] == "True (1) or false (0)"
    assert bar(frozen.sum("time").lakeice.plot_map())[1][1] > 100


def test_an_array_from_elsewhere_needs_only_x_and_y(lake):
    plain = xr.DataArray(np.ones(lake.lat.shape), {"y": lake.y.values, "x": lake.x.values})
    assert plain.lakeice.plot_map(lake="Ladoga").get_title("left") == "Lake Ladoga"


def test_what_is_no_map_is_refused(lake, out):
    pixels = li.phenology(out).pixels
    for array, message in [
        (pixels.ice_on_day, "Select or reduce"),
        (pixels.ice_on.isel(ice_year=1), "ice_on_day"),
        (lake.ice, "Say which day"),
        (lake.ice.mean(("y", "x")), "needs the coordinate"),
    ]:
        with pytest.raises(UsageError, match=message):
            array.lakeice.plot_map()
