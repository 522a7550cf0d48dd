"""Errors whose message is meant for the user: what is at fault, why, and the remedy."""


class LakeIceError(Exception):
    """A failure whose message is for the user. A command prints it, and exits with status 1.

    Examples
    --------
    >>> try:
    ...     li.open_record("nowhere")
    ... except li.LakeIceError as error:
    ...     print(error)
    nowhere is not an output folder of lakeice: ...
    """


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
