"""The explorer's logic, without a browser."""

import datetime
import html
import re
import shlex
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent

import lakeice_xr as li
from lakeice_xr import codes
from lakeice_xr.errors import LakeIceError
from lakeice_xr.grid import GRID
from lakeice_xr.settings import load_settings, parse_assignments

pytestmark = pytest.mark.filterwarnings("ignore:Passing unrecognized arguments")  # within ipympl


def click(view, lat, lon):
    view.canvas.figure.draw_without_rendering()
    place = view._map.frame.turn.transform(np.c_[GRID.project(lon, lat)])[0]
    x, y = view._map.ax.transData.transform(place)
    view.canvas.callbacks.process(
        "button_press_event", MouseEvent("button_press_event", view.canvas, x, y, button=1)
    )


def test_a_session(out, ice):
    view = li.explore(out)
    assert matplotlib.get_backend() == "agg"
    assert view.lake.label == "Lake Ladoga" and view.date.value.month in (1, 5, 12)
    assert view.sliders["threshold_fraction"].value == 0.3 and not view.changes

    view.date.value = datetime.date(2004, 2, 1)
    assert ice.time[view.day.value] == np.datetime64("2004-02-01")
    click(view, 61.2, 31.0)
    assert view.steps.identical(ice.lakeice.diagnose(61.2, 31.0, 2004))
    assert "1 Feb 2004: ice (Tb 2" in view.status.value
    picture = view.picture.value
    click(view, 60.05, 32.3)
    assert "no lake pixel there" in view.status.value and view.picture.value == picture

    view.sliders["min_jump_k"].value = 110
    assert (view.steps.ice_state.sel(time="2004") == codes.NOT_RETRIEVABLE).all()
    assert "differ from the stored states: 366" in view.status.value
    view.sliders["confirm_spells"].value = False
    command = shlex.split(html.unescape(re.search("<code>(.*)</code>", view.command.value)[1]))
    assert command[:4] == ["lakeice", "retrieve", "--output", str(out)]
    applied = load_settings(None, parse_assignments(command[5::2])).retrieval
    assert (applied.min_jump_k, applied.confirm_spells) == (110, False)

    view.reset.click()
    assert not view.changes and not view.command.value and view.picture.value == picture
    assert view.sliders["min_jump_k"].value == 30

    small = view.lake.options[-1][1]
    view.lake.value = small
    assert view.steps.lake_id == small
    view.lake.label = "All lakes"
    assert view._map.ax.get_title("left") == "All lakes, 1 Feb 2004"
    assert "SIMULATED" in [text.get_text() for text in view._map.ax.texts]


def test_an_imported_record_has_its_map_and_says_why_no_more(imported):
    view = li.explore(imported, "Ladoga", "2004-02-01")
    view.day.value += 1
    assert view._map.ax.get_title("left") == "Lake Ladoga, 2 Feb 2004"
    assert view.steps is None and "imported record" in view.status.value


def test_a_missing_extra_is_named(out, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipympl.backend_nbagg", None)
    with pytest.raises(LakeIceError, match=r'pip install "\.\[lab\]"'):
        li.explore(out)
