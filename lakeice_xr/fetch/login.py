"""Finding the user's Earthdata login. No message quotes any part of it."""

from __future__ import annotations

import getpass
import netrc
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

from lakeice_xr.errors import LakeIceError


class Login(NamedTuple):
    """A token, or a user's name and password."""

    source: str
    """Where it came from, in words."""
    token: str | None = None
    password: tuple[str, str] | None = None

    def __repr__(self) -> str:
        return f"<the login from {self.source}>"


def find_login(host: str) -> Login:
    """Look in the environment, then in the netrc file, and then ask on a terminal."""
    token, user, password = (
        os.environ.get(f"EARTHDATA_{name}", "").strip("\r\n")
        for name in ("TOKEN", "USERNAME", "PASSWORD")
    )
    if token := token.strip().removeprefix("\ufeff"):
        if not re.fullmatch(r"[!-~]+", token):
            raise LakeIceError(
                "EARTHDATA_TOKEN holds a space, a line break or a character that no token has. "
                f"Copy the token again from https://{host}, as one word."
            )
        return Login("EARTHDATA_TOKEN", token)
    if user and password:
        return Login("EARTHDATA_USERNAME and EARTHDATA_PASSWORD", password=(user.strip(), password))
    path = Path(os.environ.get("NETRC") or f"~/{'_' if os.name == 'nt' else '.'}netrc").expanduser()
    if path.is_file() and (entry := _netrc_entry(path, host)):
        return Login(str(path), password=entry)
    if sys.stdin and sys.stdin.isatty():
        asked = input("Earthdata user name: "), getpass.getpass("Earthdata password: ")
        return Login("the prompt", password=asked)
    raise LakeIceError(
        "Found no Earthdata login. Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and "
        f"EARTHDATA_PASSWORD, or add the machine {host} to {path}."
    )


def _netrc_entry(path: Path, host: str) -> tuple[str, str] | None:
    """Return the host's own entry, and never `default`."""
    try:
        entry = netrc.netrc(path).hosts.get(host)
    except (netrc.NetrcParseError, UnicodeError):
        entry = _despite_faults(path, host)
    if entry is None:
        return None
    user, _, password = entry
    if not (user and password):
        raise LakeIceError(
            f"The entry for {host} in {path} lacks its login or its password. Write it as "
            f"`machine {host} login NAME password PASSWORD`."
        )
    return user, password


def _despite_faults(path: Path, host: str) -> tuple[str, str, str] | None:
    """Find an entry in a file that Python's parser gives up on, for a fault in another entry."""
    text = re.sub(r"(?m)(?<!password)(^|\s)#.*$", "", path.read_text("utf-8-sig", "replace"))
    field = r"""\s+(login|user|password|account)\s+(?:"((?:\\.|[^"\\\n])*)"|(\S+))"""
    if not (own := re.search(rf"(?<!\S)machine\s+{re.escape(host)}(?!\S)((?:{field})*)", text)):
        return None
    values = {
        key: re.sub(r"\\(.)", r"\1", quoted or plain)
        for key, quoted, plain in re.findall(field, own[1])
    }
    return values.get("login") or values.get("user", ""), "", values.get("password", "")
