"""Every call to earthaccess: the login, the catalogue search and the sessions.

`earthaccess.login` and `earthaccess.download` are passed by. The first also sends the token to
the cloud's metadata address; the second has no timeout, cannot resume, and trusts any file that
exists. No message quotes a URL, a response or a library's error, since each may hold a credential.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import Any

import requests
from requests.auth import HTTPBasicAuth

from lakeice_xr.errors import LakeIceError
from lakeice_xr.fetch.coverage import Box
from lakeice_xr.fetch.http import Transient, retried, retry_after, with_timeout, without_netrc
from lakeice_xr.fetch.login import Login, find_login

try:
    import earthaccess
except ImportError:
    raise LakeIceError(
        "Downloading needs earthaccess. Install the fetch extra: pip install 'lakeice_xr[fetch]'"
    ) from None

SYSTEM = earthaccess.PROD


def sessions(say: Callable[[str], None]) -> Callable[[], requests.Session]:
    """Log in, and return what makes a session that shows the login only to the host it asks."""
    login, auth = find_login(SYSTEM.edl_hostname), earthaccess.Auth()
    say(f"Using the Earthdata login from {login.source}.")
    auth.system = SYSTEM
    auth.username, auth.password = login.password or (None, None)
    auth.token = {"access_token": login.token or _token_for(login)}
    return lambda: without_netrc(auth.get_session())


def _token_for(login: Login) -> str:
    url = f"https://{SYSTEM.edl_hostname}/api/users/find_or_create_token"
    password = tuple(part.encode() for part in login.password or ())

    def attempt() -> str:
        response = session.post(
            url, auth=HTTPBasicAuth(*password), headers={"Accept": "application/json"}
        )
        if response.status_code in (400, 401, 403):
            raise LakeIceError(
                f"Earthdata Login refused the user name and password from {login.source}. Check "
                f"them at https://{SYSTEM.edl_hostname}."
            )
        with suppress(ValueError, KeyError, TypeError):
            return str(response.json()["access_token"])
        raise Transient(f"HTTP {response.status_code}", retry_after(response))

    try:
        with without_netrc(with_timeout(requests.Session())) as session:
            return retried(attempt)
    except Transient as error:
        raise LakeIceError(
            f"Earthdata Login gave no usable answer: {error}. Check the network and any proxy, "
            "then run the same command again."
        ) from None


def search(
    short_name: str, version: str | None, first: date, last: date, box: Box | None
) -> list[Any]:
    """Return the catalogue's records of the granules that touch some UTC days and a box."""
    url = os.environ.get("LAKEICE_CMR_URL", SYSTEM.cmr_base_url).rstrip("/") + "/"
    query = earthaccess.DataGranules().mode(url)  # public, so no login
    query.short_name(short_name).version(version or "").temporal(first, last)
    if box:
        query.bounding_box(*box)

    def attempt() -> list[Any]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FutureWarning)  # on its own use of its own API
                hits = query.hits()
                records = query.get(hits) if hits else []
        except RuntimeError as error:
            response = getattr(error.__cause__, "response", None)
            status = getattr(response, "status_code", "error")
            raise Transient(f"HTTP {status}", retry_after(response)) from None
        except (KeyError, ValueError):
            raise Transient("the answer is not a list of granules") from None
        if len(records) < hits:  # earthaccess takes any short page for the last one
            raise Transient(f"it listed only {len(records)} of {hits} granules")
        return records

    try:
        with without_netrc(with_timeout(query.session)):
            return retried(attempt)
    except Transient as error:
        raise LakeIceError(
            f"NASA's catalogue could not be searched: {error}. Check the network and any proxy, "
            "then run the same command again."
        ) from None
