"""What `lakeice run --fetch` is asked to bring."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

from lakeice_xr.errors import UsageError
from lakeice_xr.readers import ARCHIVE_NAMES
from lakeice_xr.settings import describe_years

FIRST_DAY = date(1987, 7, 1)
DEFAULT_CAP = "5GB"


@dataclass(frozen=True)
class Request:
    """A product, on some UTC days."""

    product: str
    """One of `ARCHIVE_NAMES`."""
    start: date
    end: date
    version: str | None
    cap: int
    """Most bytes of downloads on disk at a time."""
    keep: bool
    years: tuple[int, ...] = ()
    """The years that the command is held to, if it is."""

    @classmethod
    def of(
        cls,
        product: str | None,
        start: date | str | None,
        end: date | str | None,
        version: str | None,
        cap: int | str | None,
        keep: bool,
    ) -> Request | None:
        """Check a command's arguments. Without a product there is nothing to fetch."""
        if product is None:
            others = {"start": start, "end": end, "version": version, "cap": cap}
            given = [name for name, value in others.items() if value is not None]
            if given or keep:
                flag = given[0] if given else "keep-granules"
                raise UsageError(f"--{flag} goes with --fetch PRODUCT: add that, or leave it out")
            return None
        if start is None:
            raise UsageError("--fetch needs its first day: add --start YYYY-MM-DD")
        days = checked_days(_day(start, "start"), None if end is None else _day(end, "end"))
        size = _bytes(DEFAULT_CAP if cap is None else cap)
        return cls(product_named(product), *days, version and str(version), size, keep)

    def within(self, years: list[int]) -> Request:
        """Return the part that lies in the years that a command is held to."""
        chosen = tuple(year for year in years if self.start.year <= year <= self.end.year)
        if not chosen:
            raise UsageError(
                f"{self.start} to {self.end} lies outside the years {describe_years(years)}, "
                "which --years or the setting `years` chooses. Change one or the other."
            )
        start, end = date(chosen[0], 1, 1), date(chosen[-1], 12, 31)
        return replace(self, start=max(self.start, start), end=min(self.end, end), years=chosen)

    @property
    def spans(self) -> list[tuple[date, date]]:
        """The first and last day of each unbroken stretch that is asked for."""
        firsts = [date(year, 1, 1) for year in self.years[1:] if year - 1 not in self.years]
        lasts = [date(year, 12, 31) for year in self.years[:-1] if year + 1 not in self.years]
        return list(zip([self.start, *firsts], [*lasts, self.end], strict=True))

    @property
    def flags(self) -> str:
        version = f" --version {self.version}" if self.version else ""
        years = f" --years {describe_years(list(self.years))}" if len(self.spans) > 1 else ""
        return f"--fetch {self.product} --start {self.start} --end {self.end}{version}{years}"


def today() -> date:
    return datetime.now(UTC).date()


def product_named(given: str) -> str:
    """Return a product's key in `ARCHIVE_NAMES`. The catalogue's own name for it will do too."""
    for names in ARCHIVE_NAMES.items():
        if given.strip().upper() in names:
            return names[0]
    raise UsageError(
        f"{given!r} is not a product of granules that can be fetched. Choose from "
        f"{', '.join(ARCHIVE_NAMES)}. JAXA's own files, and so AMSR3, come from its G-Portal: "
        "see docs/fetch.md."
    )


def checked_days(start: date, end: date | None) -> tuple[date, date]:
    """Return the first and the last of those days that any product can have."""
    first, last = max(start, FIRST_DAY), min(end or today(), today())
    if first > last:
        raise UsageError(
            f"{start} to {end or today()} holds no day from {FIRST_DAY} to today. Check the dates."
        )
    return first, last


def _day(value: object, name: str) -> date:
    try:
        return datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise UsageError(f"--{name} {value} is not a date: write YYYY-MM-DD") from None


def _bytes(size: int | str) -> int:
    """Read a size such as 500MB or 2 GiB. Text needs its unit, as 5 would hardly mean bytes."""
    count = 0 if isinstance(size, str) else int(size)
    if match := re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?(?:([KMGT])(I?)B?|B)", str(size).upper()):
        power = "KMGT".index(match[2]) + 1 if match[2] else 0
        count = int(float(match[1]) * (1024 if match[3] else 1000) ** power)
    if count <= 0:
        raise UsageError(f"--cap {size} is not a size: write it with a unit, as in 500MB or 2GB")
    return count
