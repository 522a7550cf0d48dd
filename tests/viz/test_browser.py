"""The explorer in real JupyterLab, and the report on screen and on paper, in headless Chromium."""

import io
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from urllib.parse import urlsplit

import nbformat
import numpy as np
import pytest
from PIL import Image

from lakeice_xr import codes
from lakeice_xr.viz.style import colours_of
from tests.viz.records import AWKWARD

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_S = 90
SCREEN = {"width": 1280, "height": 720}


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs a browser: no chromium is on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A laptop's window, which may ask nothing of another host and may have no script fail."""
    page, asked, faults = browser.new_page(viewport=SCREEN), [], []
    page.set_default_timeout(PATIENCE_S * 1000)
    page.context.on("request", lambda request: asked.append(request.url))
    page.on("websocket", lambda socket: asked.append(socket.url))
    page.on("pageerror", lambda error: faults.append(error))
    yield page
    opened = page.url
    page.close()
    remote = [url for url in asked if url != opened and not url.startswith(("blob:", "data:"))]
    assert {urlsplit(url).hostname for url in remote} <= {"127.0.0.1"} and not faults


def announced_port(folder):
    """Return the port in Jupyter's server file, once all of that file has been written."""
    for info in folder.glob("jpserver-*.json"):
        with suppress(ValueError):
            return json.loads(info.read_text())["port"]
    return None


@pytest.fixture
def lab(refined, tmp_path):
    """The address of a notebook that calls the explorer, in a JupyterLab of its own."""
    (tmp_path / "out").symlink_to(refined)
    source = 'import lakeice_xr as li\nli.explore("out", date="2003-12-20")'
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, tmp_path / "explore.ipynb")
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    folders = {name: str(tmp_path / f".{name}") for name in names}
    news = tmp_path / ".JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/apputils-extension"
    news.mkdir(parents=True)
    (news / "notification.jupyterlab-settings").write_text(
        json.dumps({"fetchNews": "false", "checkForUpdates": False})
    )
    token = secrets.token_hex()
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"),
        *("--ip=127.0.0.1", "--port=0", f"--ServerApp.root_dir={tmp_path}"),
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--LanguageServerManager.autodetect=False",
    ]
    log = tmp_path / ".log"
    with log.open("w") as file:
        environment = os.environ | folders | {"JUPYTER_TOKEN": token}
        server = subprocess.Popen(command, env=environment, stdout=file, stderr=file)
    try:
        deadline = time.monotonic() + PATIENCE_S
        while not (port := announced_port(tmp_path / ".JUPYTER_RUNTIME_DIR")):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(60)


def places(canvas, code):
    """Return the (x, y) on screen, within the map, that lie amid the colour of a class."""
    from scipy.ndimage import binary_erosion

    shot = np.asarray(Image.open(io.BytesIO(canvas.screenshot())).convert("RGB"), int)
    match = np.abs(shot - 255 * colours_of(np.array(code))[:3]).max(axis=2) < 3
    return np.argwhere(binary_erosion(match, iterations=4))[:, ::-1]


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def in_view(page, *parts):
    """Tell whether these lie wholly within what JupyterLab shows of the notebook."""
    window = page.locator(".jp-WindowedPanel-outer").bounding_box()
    return all(
        window[start] <= box[start] and box[start] + box[size] <= window[start] + window[size]
        for box in (part.bounding_box() for part in parts)
        for start, size in (("x", "width"), ("y", "height"))
    )


def test_the_explorer_fits_a_laptop_and_answers_each_control(page, lab, tmp_path):
    from playwright.sync_api import expect

    page.goto(lab)
    page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
    page.locator(".jp-CodeCell .cm-content").click()
    page.keyboard.press("Control+Enter")

    status, picture = page.locator(".lakeice-status"), page.locator("img.lakeice-picture")
    canvas, cursor = page.locator(".lakeice-canvas canvas").last, page.locator(".lakeice-cursor")
    expect(status).to_contain_text("20 Dec 2003: open water")
    expect(status).to_contain_text("probability of ice 0.00")
    until(lambda: places(canvas, codes.WATER).size)
    page.screenshot(path=tmp_path / "explorer.png")
    expect(page.locator(".jp-FileBrowser")).to_be_visible()  # which takes a fifth of the width
    assert in_view(page, page.locator(".jp-CodeCell .cm-content"), canvas, picture, status)
    assert picture.bounding_box()["width"] > 440
    water_before, line = places(canvas, codes.WATER), cursor.locator("div div").bounding_box()
    assert line["height"] > 250

    page.locator(".lakeice-date input").fill("2003-12-31")
    expect(status).to_contain_text("31 Dec 2003: ice")
    until(lambda: 0 < len(places(canvas, codes.WATER)) < len(water_before) / 2)
    assert 5 < cursor.locator("div div").bounding_box()["x"] - line["x"] < 15

    water = places(canvas, codes.WATER)
    x, y = water[len(water) // 2].tolist()
    pixel, before = status.inner_text().partition("% water")[0], picture.get_attribute("src")
    canvas.click(position={"x": x, "y": y})
    expect(status).to_contain_text("31 Dec 2003: open water")
    assert pixel not in status.inner_text()
    expect(picture).not_to_have_attribute("src", before)

    page.locator(".lakeice-lake input").fill("lado")
    page.keyboard.press("Enter")
    expect(status).to_contain_text(pixel)
    page.locator(".lakeice-layer select").select_option(label="Probability")
    page.locator(".lakeice-play button").first.click()
    expect(status).to_contain_text(re.compile(r"(\d\d Jan|Feb|Mar|Apr) 2004"))
    page.locator(".lakeice-play button").first.click()
    page.screenshot(path=tmp_path / "probability.png")

    page.locator(".lakeice-settings").click()
    page.locator(".lakeice-method select").select_option("classic")
    page.locator(".lakeice-threshold_fraction").wait_for()
    page.locator(".lakeice-min_jump_k .widget-readout").fill("110")
    page.keyboard.press("Enter")
    command = page.locator(".lakeice-command")
    expect(command).to_contain_text("retrieval.method=classic --set retrieval.min_jump_k=110")
    expect(status).to_contain_text("differ from the stored states")
    page.screenshot(path=tmp_path / "settings.png")
    assert in_view(page, page.locator(".lakeice-min_jump_k"), command, picture, status)


def test_the_report_shows_and_prints_and_keeps_text_as_text(page, awkward_report, tmp_path):
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(awkward_report.as_uri())
    assert page.title() == page.locator("h1").inner_text() == f"Ice on {AWKWARD}, 2003\u20132004"
    assert page.locator("h2").first.inner_text() == AWKWARD
    assert page.locator("#skipped td").all_inner_texts()[:2] == [f"{AWKWARD}.h5", AWKWARD]
    assert not page.locator("script, b").count() and not complaints
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 4 and min(widths) > 1000
    for link in page.locator("nav a").all():
        assert page.locator(link.get_attribute("href")).count() == 1

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 1000})  # A4 within its margins
    too_wide = "[...document.querySelectorAll('html, .table')].some(e => e.scrollWidth > 680)"
    assert not page.evaluate(too_wide) and page.locator("nav").is_hidden()
    paper = page.pdf(path=tmp_path / "report.pdf", format="A4")
    assert 2 <= len(re.findall(rb"/Type /Page\b", paper)) <= 5
