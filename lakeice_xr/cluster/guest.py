"""A client on a scheduler that someone else started."""

from __future__ import annotations

from typing import Any

from distributed import Client


class Guest(Client):
    """A client that closes itself when it cannot connect.

    dask leaves such a client to the garbage collector, where closing it can deadlock with the
    start of the next cluster.
    """

    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except BaseException:
            self.close()
            raise
