"""The report's account of how a record was made: its sensors, skipped files and settings."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from lakeice_xr.kernels.numbers import REVISION
from lakeice_xr.record.browsing import Browser
from lakeice_xr.record.provenance import Provenance
from lakeice_xr.report import pictures
from lakeice_xr.report.parts import Caution, Part, Section, Table
from lakeice_xr.settings import GriddingSettings, RetrievalSettings, load_settings
from lakeice_xr.settings.base import Section as SettingsSection
from lakeice_xr.settings.science import CLASSIC_ONLY
from lakeice_xr.store.documents import Recipe
from lakeice_xr.text import counted
from lakeice_xr.viz.style import format_day

#: Skipped files that are listed.
_LISTED = 50


def coverage(record: Browser) -> Section:
    """Say which days each sensor gave."""
    days = record.period
    sensor = (
        pd.Series(record.record.sensors, record.days).reindex(days, fill_value="").to_numpy(str)
    )
    if record.imported or not any(sensor):  # its maps need not name a sensor
        sensor = np.where((sensor == "") & np.isin(days, record.mapped), "Not stated", sensor)
    rows = pd.DataFrame(
        {
            "Sensor": name or "None",
            "First day": format_day(own[0]),
            "Last day": format_day(own[-1]),
            "Days": f"{own.size:,}",
            "Share of days (%)": f"{100 * own.size / days.size:.1f}",
        }
        for name in sorted(dict.fromkeys(sensor.tolist()), key=lambda name: not name)
        for own in [days[sensor == name]]
    )
    note = "A day counts if the sensor saw any pixel of the record."
    if outage := days.size - record.mapped.size:
        note += f" Days that have no map, as in a long outage: {outage:,}."
    picture = [pictures.sensors(days, sensor, record.simulated)] if days.size > 1 else []
    return Section("coverage", "Coverage by sensor", [*picture, Table(rows, notes=[note])])


def skipped(record: Browser, provenance: Provenance) -> Section:
    """List the input files that could not be used, with the causes."""
    parts: list[Part] = []
    noun = "map" if record.imported else "granule"
    if years := ", ".join(map(str, provenance.unknown)):
        parts.append(Caution(f"The folder does not tell which granules made {years}."))
    if provenance.skipped:
        parts.append(_files(provenance.skipped, noun, "could not be used"))
    elif len(provenance.unknown) < len(record.record.stores):
        parts.append(f"No {noun} was skipped{' in the other years' if years else ''}.")
    if provenance.passed_over:
        parts.append(_files(provenance.passed_over, "file", "passed over in the search"))
    return Section("skipped", f"Skipped {noun}s", parts)


def _files(causes: dict[str, str], noun: str, fate: str) -> Table:
    rows = pd.DataFrame(sorted(causes.items())[:_LISTED], columns=["File", "Cause"])
    more = [f"And {len(causes) - _LISTED:,} more."] if len(causes) > _LISTED else []
    return Table(rows, f"{counted(len(causes), noun)} {fate}", more)


def settings(record: Browser) -> Section:
    """List the settings that shape the results, as the stores were made with them.

    Paths and the cluster's settings are left out: they tell of the sender's machine.
    """
    remembered = load_settings(None, remembered=record.folder.remembered())
    by_year: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    defaults = {}
    for year, store in record.record.stores.items():
        sections: dict[str, SettingsSection] = {}
        if record.has_tb:
            sections |= {"region": remembered.region, "input": remembered.input}
        if "gridding" in store.recipe:
            sections["gridding"] = GriddingSettings.model_validate(
                {"sensors": remembered.gridding.sensors} | store.recipe["gridding"]
            )
        if "retrieval" in store.recipe:
            sections["retrieval"] = RetrievalSettings.model_validate(store.recipe["retrieval"])
        rows = list(_values(sections | {"phenology": remembered.phenology}, store.recipe))
        if store.revision:
            rows.append(("refined method.revision", str(store.revision), str(REVISION)))
        for key, value, default in rows:
            by_year[key][value].append(year)
            defaults[key] = default
    changed, usual = [], defaultdict(list)
    for key, values in by_year.items():
        section, _, name = key.partition(".")
        if list(values) == [defaults[key]]:
            usual[section].append(f"{name}\u00a0=\u00a0{defaults[key]}")
        elif len(values) == 1:
            changed.append((key, *values, defaults[key]))
        else:
            each = (f"{value} in {', '.join(map(str, years))}" for value, years in values.items())
            changed.append((key, "; ".join(each), defaults[key]))
    rest = [(section, "; ".join(keys)) for section, keys in usual.items()]
    tables = [
        Table(pd.DataFrame(changed, columns=["Setting", "Value", "Default"]), "Changed"),
        Table(pd.DataFrame(rest, columns=["Section", "Settings"]), "At their defaults"),
    ]
    return Section("settings", "Settings", [table for table in tables if len(table.rows)])


def _values(sections: dict[str, SettingsSection], recipe: Recipe) -> Iterator[tuple[str, str, str]]:
    """Yield each key with its value and its default, as a settings file spells them."""
    for name, section in sections.items():
        values, defaults = (one.model_dump(mode="json") for one in (section, type(section)()))
        unused = CLASSIC_ONLY if values.get("method") == "refined" else ()
        if name == "retrieval":  # a store lists only those that its method and revision had
            values = {key: values[key] for key in ("method", *recipe["retrieval"])}
        for key in values:
            if key not in ("paths", "mask", *unused):
                yield f"{name}.{key}", _spell(values[key]), _spell(defaults[key])


def _spell(value: object) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
