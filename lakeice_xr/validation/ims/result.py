"""The scores against IMS: printing, plotting and saving them."""

from __future__ import annotations

import os
import textwrap
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lakeice_xr.dates.ice_year import LAKE_DATES
from lakeice_xr.errors import UsageError
from lakeice_xr.files import digest
from lakeice_xr.store.schema import write_sealed
from lakeice_xr.validation.ims.saved import NOTES, PICTURES, RECEIPT, TABLES, Scores
from lakeice_xr.validation.ims.seasons import SEASON_NOTE
from lakeice_xr.validation.ims.tally import Disagreement
from lakeice_xr.validation.printing import R_WITHIN, as_csv, as_png, save_files, section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAKES_SHOWN = 10
_INDENT: dict[str, Any] = {"initial_indent": "  ", "subsequent_indent": "  "}


@dataclass(frozen=True, repr=False, eq=False)
class ImsValidation(Scores):
    """One record or two against IMS. Printing it gives the report. Errors are record minus IMS.

    Every table has the column ``record``. docs/validation.md defines the others.
    """

    simulated: bool
    _map: Disagreement
    _km: int
    _made_from: dict[str, str]
    _reports: Path
    _states: dict[str, str]

    def __repr__(self) -> str:
        scored = self.by_lake[self.by_lake["pixels"] > self.by_lake["land_pixels"]]
        sizes = scored.groupby("lake_id")["pixels"].first()
        lakes = scored.set_index("lake_id").loc[sizes.nlargest(_LAKES_SHOWN).index].reset_index()
        lines = list(self.notes)
        for title, table in (
            (
                "Pixel-days (agreement, false_ice, missed_ice and no_answer in percent):",
                self.summary,
            ),
            ("By season, beside each pixel's average season:", self.by_season),
            (f"By lake (the largest {lakes['lake_id'].nunique()} of {len(sizes):,}):", lakes),
            ("By month:", self.by_month),
            (f"By the {self.by_water['water_of'].iloc[0]}'s percent of water:", self.by_water),
            ("Calibration of the probability:", self.calibration),
            ("Lake dates, record minus IMS in days:", self.dates),
        ):
            lines += section(title, self._brief(table))
            lines += textwrap.wrap(SEASON_NOTE, 98, **_INDENT) if table is self.by_season else []
        lines.append(
            "  missed: the record has no such event. false: IMS has none. unknown: one cannot tell."
        )
        return "\n".join([*lines, R_WITHIN])

    def _brief(self, table: pd.DataFrame) -> pd.DataFrame:
        """Narrow a table to a screen, with the two records' rows next to each other."""
        hidden = ["water_of", "unobserved_pixel_days", "lake_id", *(f"{n}_r" for n in LAKE_DATES)]
        if "lake_id" in table:
            named = table["lake_name"] != ""
            table = table.assign(lake_name=table["lake_name"].where(named, table["lake_id"]))
        if len(self.summary) == 1:
            hidden.append("record")
        elif "method" not in table and "probability" not in table:
            table = table.iloc[table.groupby("record").cumcount().argsort(kind="stable")]
        if "brier" in table:  # two decimals would not do
            table = table.assign(brier=table["brier"].map("{:.4f}".format, "ignore"))
        table = table.drop(columns=hidden, errors="ignore")
        return table.rename(columns=lambda name: name.removesuffix("_percent"))

    def plot(self, which: str = "scores") -> Figure:
        """Return the ``"scores"``, the lakes' ``"dates"``, or the ``"map"`` of disagreement."""
        from lakeice_xr.validation.ims import plots
        from lakeice_xr.validation.scatter import entitle

        if which == "scores":
            figure = plots.draw_scores(self.by_month, self.by_water, self.calibration)
        elif which == "dates":
            figure = plots.draw_lake_dates(self.lake_dates, self.summary["record"].tolist())
        elif which == "map":
            figure = plots.draw_map(self._map, self.summary["record"].tolist())
        else:
            raise UsageError(f"there is no plot {which!r}: choose {', '.join(PICTURES)}")
        entitle(figure, f"IMS at {self._km} km", self.simulated)
        return figure

    @cached_property
    def _files(self) -> dict[str, bytes]:
        files, made = {}, self._made_from
        for name in TABLES:
            table = getattr(self, name)
            files[f"ims_{name}.csv"] = as_csv(table, self.simulated, table["record"].map(made))
        both = ", and from ".join(made.values())
        return files | {f"ims_{name}.png": as_png(self.plot(name), both) for name in PICTURES}

    def save(self, folder: str | os.PathLike[str] | None = None, force: bool = False) -> list[Path]:
        """Write the tables and plots. By default they go to OUT/reports, where the report looks."""
        files = self._files
        notes = {NOTES: "".join(f"{note}\n" for note in self.notes).encode(errors="replace")}
        paths = save_files(folder or self._reports, files | notes, force or not folder)
        if paths[0].parent.resolve() == self._reports.resolve():
            named = self.by_lake[self.by_lake["lake_name"] != ""]
            receipt = {
                "files": {name: digest(data) for name, data in files.items()},
                "names": dict(zip(map(str, named["lake_id"]), named["lake_name"], strict=True)),
                "notes": self.notes,
                "states": self._states,
            }
            write_sealed(self._reports / RECEIPT, receipt)
        return paths
