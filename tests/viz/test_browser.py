"""The explorer in real JupyterLab, in headless Chromium."""

import io
import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from urllib.parse import urlsplit

import nbformat
import numpy as np
import pytest
from PIL import Image

from lakeice_xr import codes
from lakeice_xr.viz.style import colours_of

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_S = 90


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs a browser: no chromium is on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1500, "height": 1100})
        page.set_default_timeout(PATIENCE_S * 1000)
        yield page
        browser.close()


@pytest.fixture
def lab(out, tmp_path):
    """The address of a notebook that calls the explorer, in a JupyterLab of its own."""
    source = f"import lakeice_xr as li\nli.explore({str(out)!r}, date='2003-12-20')"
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
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        (info,) = (tmp_path / ".JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")
        port = json.loads(info.read_text())["port"]
        yield f"http://127.0.0.1:{port}/doc/tree/explore.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(60)


def places(canvas, code):
    """Return the (x, y) on screen, within the map, that lie amid the colour of a class."""
    from scipy.ndimage import binary_erosion

    shot = np.asarray(Image.open(io.BytesIO(canvas.screenshot())).convert("RGB"), int)
    match = np.abs(shot - 255 * colours_of(np.array(code))[:3]).max(axis=2) < 3
    return np.argwhere(binary_erosion(match, iterations=5))[:, ::-1]


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.5)


def test_moving_the_date_and_clicking_a_pixel_change_the_diagnosis(page, lab, tmp_path):
    from playwright.sync_api import expect

    asked, faults = [], []
    page.context.on("request", lambda request: asked.append(request.url))
    page.on("websocket", lambda socket: asked.append(socket.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(lab)
    page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
    page.locator(".jp-CodeCell .cm-content").click()
    page.keyboard.press("Control+Enter")

    status, picture = page.locator(".lakeice-status"), page.locator("img.lakeice-picture")
    canvas = page.locator(".lakeice-canvas canvas").last
    expect(status).to_contain_text("Lake Ladoga")
    expect(status).to_contain_text("20 Dec 2003: open water")
    until(lambda: places(canvas, codes.WATER).size)
    water_before = places(canvas, codes.WATER)

    page.locator(".lakeice-day .noUi-handle").press("PageUp")
    expect(status).not_to_contain_text("20 Dec 2003")
    page.locator(".lakeice-date input").fill("2003-12-31")
    expect(status).to_contain_text("31 Dec 2003: ice")
    until(lambda: 0 < len(places(canvas, codes.WATER)) < len(water_before) / 2)

    water = places(canvas, codes.WATER)
    x, y = water[len(water) // 2].tolist()
    pixel, before = status.inner_text().partition("% water")[0], picture.screenshot()
    canvas.click(position={"x": x, "y": y})
    expect(status).to_contain_text("31 Dec 2003: open water")
    assert pixel not in status.inner_text()
    until(lambda: picture.screenshot() != before)

    page.locator(".lakeice-min_jump_k .widget-readout").fill("110")
    page.keyboard.press("Enter")
    expect(status).to_contain_text("differ from the stored states")
    expect(page.locator(".lakeice-command")).to_contain_text("retrieval.min_jump_k=110")
    page.screenshot(path=tmp_path / "explorer.png")

    remote = [url for url in asked if not url.startswith(("blob:", "data:"))]
    assert {urlsplit(url).hostname for url in remote} == {"127.0.0.1"}
    assert not faults
