"""Errors whose message is meant for the user: what is at fault, why, and the remedy."""


class LakeIceError(Exception):
    """A failure that the command line reports without a traceback (exit status 1)."""


class UsageError(LakeIceError, ValueError):
    """A bad argument or setting (exit status 2)."""


class StoreError(LakeIceError):
    """A store that is damaged, unfinished or of a newer format."""


class GranuleError(LakeIceError):
    """A granule that cannot be used. A run skips it, unless it is strict."""

    def __init__(self, path: object, cause: str) -> None:
        super().__init__(str(path), cause)
        self.path = str(path)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


class EmptyGranuleError(GranuleError):
    """A whole granule that holds no measurement, as from an outage of the instrument."""
