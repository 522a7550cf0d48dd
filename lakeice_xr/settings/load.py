"""Settings from what a folder remembers, a TOML file and flags, in rising priority."""

from __future__ import annotations

import copy
import difflib
import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from lakeice_xr.errors import UsageError
from lakeice_xr.settings.model import Settings, describe_years, parse_years
from lakeice_xr.settings.paths import anchor, expanded
from lakeice_xr.text import is_utf8, read_text_and_guess, require_utf8

Model = TypeVar("Model", bound=BaseModel)
Tree = dict[str, Any]

#: Most levels of lists and tables within each other. The deepest setting has four.
MAX_DEPTH = 20


def load_settings(
    config: Path | None,
    overrides: Mapping[str, Any] | None = None,
    remembered: Mapping[str, Any] | None = None,
) -> Settings:
    """Return the settings in effect.

    A section of the file replaces the remembered section whole, so that a deleted line goes back
    to its default. So does `years`. An override, nested or under a dotted key, replaces that one
    setting.
    """
    tree = copy.deepcopy(dict(remembered or {}))
    if config is not None:
        config = expanded(config)
        read = {"years": None} | _read(config)
        try:
            tree |= anchor(_as_lists(Settings, read), config)
        except UsageError as error:
            raise UsageError(f"{config}: {error}") from None
    given = anchor(_as_lists(Settings, _nested(overrides or {})), None)
    region = given.get("region")
    if isinstance(region, dict) and {"lakes", "bbox"} & region.keys():
        given["region"] = {"lakes": [], "bbox": None} | region  # one region replaces the other
    _merge(tree, given)
    return validated(Settings, tree, where=f"{config}: " if config else "")


def parse_assignments(assignments: Iterable[str] | None) -> Tree:
    """Turn ``["retrieval.alpha=0.01"]`` into overrides. Values are TOML, bare text or `none`."""
    overrides: Tree = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise UsageError(f"--set {assignment}: write KEY=VALUE, as in retrieval.alpha=0.01")
        try:
            overrides[key] = _parse(f"value = {text}", f"--set {key}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = None if text.lower() == "none" else text
    return _nested(overrides)


def validated(model: type[Model], tree: Mapping[str, Any], where: str = "") -> Model:
    """Build a model without converting types, or raise a UsageError that names each fault."""
    whole = json.dumps(tree, default=_plain, ensure_ascii=False)
    for text in () if is_utf8(whole) else re.findall(r'"((?:\\.|[^"\\])*)"', whole):
        require_utf8(text)
    try:
        # JSON mode takes lists for tuples and text for dates and paths, but not text for numbers.
        return model.model_validate_json(json.dumps(tree, default=_plain), strict=True)
    except ValidationError as error:
        faults = dict.fromkeys(_explain(model, fault) for fault in error.errors())
        raise UsageError(
            f"{where}{'; '.join(faults)}. `lakeice config` lists the settings."
        ) from None


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range | set) else str(value)


def _explain(model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        known = _keys(model)
        close = [name for name in known if name.rpartition(".")[2] == fault["loc"][-1]]
        close = close or difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.7)
        return f"unknown setting {key}" + (f" (did you mean {close[0]}?)" if close else "")
    cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
    value = "" if isinstance(fault["input"], dict) else f" = {fault['input']!r}"
    return f"setting {key}{value}: {cause[0].lower()}{cause[1:]}"


def _keys(model: type[BaseModel]) -> list[str]:
    keys = list(model.model_fields)
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            keys += [f"{name}.{key}" for key in _keys(type(field.default))]
    return keys


def _read(config: Path) -> Tree:
    if not config.exists():
        raise UsageError(f"{config}: no such settings file. `lakeice config` prints one to edit.")
    text, guessed = read_text_and_guess(config)
    # What a web page or a word processor adds when settings are copied from it.
    text = re.sub(r"\A(\s*)```\w*$|^```\s*\Z", r"\1", text, flags=re.MULTILINE)
    text = re.sub(r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*')|\xa0""", lambda m: m[1] or " ", text)
    try:
        tree = _parse(text, str(config))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(
            f"{config}: not valid TOML: {error}. Text needs straight quotes, numbers a decimal "
            "point, and a path with backslashes 'single quotes'."
        ) from None
    # Western words have accents here and there; a run of them is another script, misread.
    values = json.dumps(tree, default=str, ensure_ascii=False)
    if guessed and (run := re.search(r"[^\0-\x7f]{3,}", values)):
        raise UsageError(
            f"{config}: {run[0]!r} is in a code page that cannot be told. Save the file as UTF-8."
        )
    return _in_own_case(Settings, tree)


def _parse(text: str, where: str) -> Tree:
    try:
        tree = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise _too_deep(where) from None
    except ValueError:  # Python's limit on the digits of an integer
        raise UsageError(f"{where}: a number has thousands of digits. Write it again.") from None
    level: list[Any] = [tree]
    for _ in range(MAX_DEPTH + 1):
        inside = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise _too_deep(where)
    return tree


def _too_deep(where: str) -> UsageError:
    return UsageError(
        f"{where}: lists or tables are nested more than {MAX_DEPTH} deep, which is the limit. "
        "Check the brackets and the dots in keys."
    )


def _as_lists(model: type[BaseModel], tree: Tree) -> Tree:
    """Take one item for a list of one, a lake's id for its text, and a list of years for text."""
    for key, value in tree.items():
        field, many = model.model_fields.get(key), isinstance(value, list | tuple | set | range)
        if field is None or value is None:
            continue
        if isinstance(value, dict):
            if isinstance(field.default, BaseModel):
                _as_lists(type(field.default), value)
        elif key == "years" and many:
            tree[key] = describe_years(parse_years(value))
        elif get_origin(field.annotation) is tuple and not hasattr(value, "tolist"):
            items = list(value) if many else [value]
            if (
                key == "periods"
                and len(items) == 2
                and all(isinstance(i, date | str) for i in items)
            ):
                items = [items]
            tree[key] = [str(i) if key == "lakes" and type(i) is int else i for i in items]
    return tree


def _in_own_case(model: type[BaseModel], tree: Tree) -> Tree:
    """Spell known keys and choices as the model does. A key given twice is left to be refused."""
    result: Tree = {}
    for key, value in tree.items():
        if key.lower() in model.model_fields and key.lower() not in tree.keys() | result.keys():
            key = key.lower()
        if field := model.model_fields.get(key):
            if isinstance(field.default, BaseModel) and isinstance(value, dict):
                value = _in_own_case(type(field.default), value)
            elif get_origin(field.annotation) is Literal and isinstance(value, str):
                value = value.lower() if value.lower() in get_args(field.annotation) else value
        result[key] = value
    return result


def _nested(overrides: Mapping[str, Any]) -> Tree:
    tree: Tree = {}
    for key, value in overrides.items():
        *sections, name = key.split(".")
        if len(sections) > MAX_DEPTH:
            raise _too_deep(f"the setting {key[:40]}...")
        branch = {name: copy.deepcopy(value)}
        for section in reversed(sections):
            branch = {section: branch}
        _merge(tree, branch)
    return tree


def _merge(tree: Tree, other: Tree) -> None:
    for key, value in other.items():
        if value and isinstance(value, dict) and isinstance(tree.get(key), dict):
            _merge(tree[key], value)
        else:
            tree[key] = value
