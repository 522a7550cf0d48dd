"""`li.explore`, which loads the widget libraries only when it is called."""

from __future__ import annotations

import importlib
import os
from typing import TYPE_CHECKING, Any

from lakeice_xr.errors import LakeIceError

if TYPE_CHECKING:
    from lakeice_xr.viz.explorer.view import Explorer


def explore(
    output: str | os.PathLike[str], lake: str | int | None = None, date: Any = None
) -> Explorer:
    """Return an interactive view of an output folder, to show in JupyterLab.

    Find a lake, play a season, click a pixel to see why it was called ice, and move the settings
    to redo that pixel. Nothing is written. It starts at `lake` and `date`: by default the largest
    lake, as it freezes in the last whole winter.

    Examples
    --------
    As the last line of a notebook's cell, this shows the explorer:

    >>> li.explore("demo", "Great Bear")
    Explorer(...)
    """
    import matplotlib

    # Importing ipympl makes it the backend, which would turn the user's later plots into widgets.
    backend = matplotlib.get_backend()
    try:
        importlib.import_module("ipympl.backend_nbagg")
    except ModuleNotFoundError as error:
        raise LakeIceError(
            f"The explorer needs {error.name}, which comes with the `lab` extra. In the project's "
            'folder, run: pip install ".[lab]"; then restart JupyterLab.'
        ) from None
    finally:
        if matplotlib.get_backend() != backend:
            matplotlib.use(backend)
    from lakeice_xr.viz.explorer.view import Explorer

    return Explorer(output, lake, date)
