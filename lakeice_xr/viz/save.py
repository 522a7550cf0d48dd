"""Writing a plot or an animation to a file, whole or not at all."""

from __future__ import annotations

import base64
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.animation import Animation, writers

from lakeice_xr.errors import UsageError
from lakeice_xr.files import write_bytes, written_aside

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".tif")
#: The formats that can say what a picture was made from, and their field for that.
_DESCRIPTION = {"png": "Description", "svg": "Description", "pdf": "Subject"}
#: Matplotlib's writer for each kind of film.
FILMS = {".gif": "pillow", ".mp4": "ffmpeg"}


def save_plot(
    draw: Callable[[], Any], path: Path, *, dpi: int, force: bool, about: str = ""
) -> None:
    """Check the path, then save the figure of the axes that `draw` returns."""
    check_target(path, PICTURES, force)
    from matplotlib import pyplot

    figure = np.ravel(draw())[0].figure
    # Journals refuse the Type 3 fonts that are matplotlib's default.
    with written_aside(path) as aside, matplotlib.rc_context({"pdf.fonttype": 42}):
        format = path.suffix[1:].lower()
        metadata = {_DESCRIPTION[format]: about} if about and format in _DESCRIPTION else None
        figure.savefig(aside, format=format, dpi=dpi, bbox_inches="tight", metadata=metadata)
    pyplot.close(figure)


def save_film(make: Callable[[], Animation], path: Path, *, dpi: int, force: bool) -> None:
    """Check the path, then save the animation that `make` returns."""
    check_target(path, tuple(FILMS), force)
    suffix = path.suffix.lower()
    if not writers.is_available(FILMS[suffix]):
        raise UsageError(f"{path}: an MP4 needs the program ffmpeg. Install it, or write a .gif.")
    write_bytes(path, _encode(make(), suffix, dpi))


def as_html(animation: Animation) -> str:
    data = base64.b64encode(_encode(animation, ".gif", 80)).decode()
    return f'<img alt="An ice season" src="data:image/gif;base64,{data}">'


def _encode(animation: Animation, suffix: str, dpi: int) -> bytes:
    with tempfile.TemporaryDirectory() as folder:  # the writers go by a file's suffix
        film = Path(folder) / f"film{suffix}"
        animation.save(film, FILMS[suffix], dpi=dpi)
        return film.read_bytes()


def check_target(path: Path, suffixes: tuple[str, ...], force: bool) -> None:
    """Refuse a path before any work is spent on what is to go there."""
    if path.is_dir():
        raise UsageError(f"{path} is a folder: name a file, such as {path / 'plot'}{suffixes[0]}.")
    if path.suffix.lower() not in suffixes:
        raise UsageError(f"{path}: end the name in one of {', '.join(suffixes)}.")
    if path.exists() and not force:
        raise UsageError(f"{path} exists. Choose another name, or replace it with --force.")
