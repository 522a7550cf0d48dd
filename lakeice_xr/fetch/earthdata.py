"""Every call to earthaccess: the login, the catalogue search and the sessions.

`earthaccess.login` and `earthaccess.download` are passed by. The first also sends the token to
the cloud's metadata address; the second has no timeout, cannot resume, and trusts any file that
exists. No message quotes a URL, a response or a library's error, since each may hold a credential.
"""

from __future__ import annotations

import logging
import os
import sys
import warnings
from collections.abc import Callable
from datetime import date
from typing import Any

import requests

from lakeice_xr.errors import LakeIceError
from lakeice_xr.fetch.coverage import Box
from lakeice_xr.fetch.http import Transient, retried, retry_after, with_timeout

try:
    import earthaccess
    from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable
except ImportError:
    raise LakeIceError(
        "Downloading needs earthaccess. Install the fetch extra: pip install 'lakeice_xr[fetch]'"
    ) from None

SYSTEM = earthaccess.PROD


def sessions() -> Callable[[], requests.Session]:
    """Log in, and return what makes a session that shows the login only to the host it asks."""
    auth = login()

    def new_session() -> requests.Session:
        session: requests.Session = auth.get_session()

        def on_redirect(request: requests.PreparedRequest, response: requests.Response) -> None:
            if session.should_strip_auth(response.url, str(request.url)):
                request.headers.pop("Authorization", None)

        # Left to itself, requests would send an entry of ~/.netrc to any host that it matches.
        session.auth = lambda request: request
        session.rebuild_auth = on_redirect  # type: ignore[assignment,method-assign]
        return session

    return new_session


def login() -> earthaccess.Auth:
    """Log in from the environment, the netrc file or, on a terminal, a prompt."""
    auth = earthaccess.Auth()
    log = logging.getLogger("earthaccess.auth")  # it would quote the server's reply
    was_disabled, log.disabled = log.disabled, True
    try:
        for strategy in ("environment", "netrc", "interactive"):
            if strategy == "interactive" and not (sys.stdin and sys.stdin.isatty()):
                break
            try:
                if auth.login(strategy, system=SYSTEM).authenticated:
                    return auth
            except LoginStrategyUnavailable:
                continue
    except LoginAttemptFailure:
        raise LakeIceError(
            f"Earthdata Login refused the user name and password (source: {strategy}). "
            f"Check them at https://{SYSTEM.edl_hostname}."
        ) from None
    except (requests.RequestException, KeyError) as error:
        raise LakeIceError(
            f"Earthdata Login gave no usable answer ({type(error).__name__}). Check the network "
            "and any proxy, then run the same command again."
        ) from None
    finally:
        log.disabled = was_disabled
    raise LakeIceError(
        "Found no Earthdata login. Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and "
        f"EARTHDATA_PASSWORD, or add the machine {SYSTEM.edl_hostname} to ~/.netrc."
    )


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
        with with_timeout(query.session):
            return retried(attempt)
    except Transient as error:
        raise LakeIceError(
            f"NASA's catalogue could not be searched: {error}. Check the network and any proxy, "
            "then run the same command again."
        ) from None
