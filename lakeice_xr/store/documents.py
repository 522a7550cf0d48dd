"""The JSON documents of an output folder, as the type checker sees them."""

from __future__ import annotations

from typing import Any, NotRequired, TypedDict

from lakeice_xr.variables import Kind

#: A section of the settings, as pydantic dumps it.
Section = dict[str, Any]


class Entry(TypedDict):
    """A file, as a manifest or a receipt lists it."""

    size: int
    sha256: str
    tail: NotRequired[int]
    """Of a shard: the checksum by which a reader knows it from its last bytes."""


class Recipe(TypedDict, total=False):
    """What a store's values depend on."""

    pixels: str
    water: str
    """A fingerprint of the map of all water, where the land was taken out."""
    gridding: Section
    retrieval: Section
    refined: dict[str, float]
    """The refined method's revision, and those of its numbers that are not settings."""
    tb: dict[str, str]
    """By year, a fingerprint of the Tb that ice states were retrieved from."""
    files: str
    """A fingerprint of the maps that were imported."""
    user: dict[str, Any]
    """Of a user's own ice: the ``method`` as the user named it, and any of ours that it changes."""


class Contents(TypedDict):
    """What the maker of a store says of it."""

    recipe: Recipe
    domain: str
    simulated: bool
    sensors: dict[str, str]
    days: NotRequired[dict[str, str]]
    variables: NotRequired[list[str]]
    """Absent in format 1, whose variables are fixed."""
    hidden: NotRequired[dict[str, list[str]]]
    """Of Tb: by day, the sensors whose version of it is kept but not shown."""
    given_up: NotRequired[list[str]]
    """Of Tb: the days that a command has taken out, so that their absence is no accident."""
    margin_only: NotRequired[bool]
    """Of Tb: the year has never been gridded for its own sake, so later stages pass it over."""
    lacking: NotRequired[list[str]]
    """Of Tb that is set aside: the days that it needs before it can take the cube's place."""
    in_place_of: NotRequired[str | None]
    """Of a margin store, in formats 1 to 3: the checksum that the cube's own year had."""
    skipped: NotRequired[dict[str, str]]
    """Of an import: the causes, by file name."""
    inputs: NotRequired[list[str]]
    """Of ice, from format 5 on: the formats of the year's granules."""
    refined_rules: NotRequired[bool]
    """Of ice that `write_record` wrote, and of no other: whether the refined rules date it."""


class Manifest(Contents):
    """A store's manifest.json."""

    kind: Kind
    year: int
    files: dict[str, Entry]
    format: int
    checksum: str


class Marker(TypedDict, total=False):
    """lakeice.json: what the last command left. It is empty in a new folder."""

    settings: dict[str, Any]
    domain: str
    imported: bool
    format: int
