"""Downloading granules from NASA Earthdata. It needs the `fetch` extra."""

from importlib.util import find_spec

from lakeice_xr.errors import LakeIceError

if find_spec("earthaccess") is None:
    raise LakeIceError(
        "Downloading needs earthaccess. Install the fetch extra: pip install 'lakeice_xr[fetch]'"
    )

from lakeice_xr.fetch.run import fetch

__all__ = ["fetch"]
