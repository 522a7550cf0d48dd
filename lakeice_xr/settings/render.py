"""Settings as commented TOML."""

from __future__ import annotations

import json
import textwrap
from datetime import date
from typing import Any

from pydantic import BaseModel

from lakeice_xr.settings.paths import is_path


def to_toml(section: BaseModel, name: str = "") -> str:
    """Return a settings file that loads back to the same values."""

    def written(key: str, value: Any) -> str:
        return _value(value).replace("$", "$$") if is_path(name, key) else _value(value)

    lines = [f"[{name}]"] if name else []
    lines += [*_comment((type(section).__doc__ or "").partition("\n\n")[0]), ""]
    tables = []
    values = section.model_dump()
    for key, field in type(section).model_fields.items():
        value = values.pop(key)
        if isinstance(getattr(section, key), BaseModel):
            tables.append(to_toml(getattr(section, key), f"{name}.{key}".lstrip(".")))
        else:
            lines += _comment(field.description)
            lines.append(f"# {key} =" if value is None else f"{key} = {written(key, value)}")
    lines += [f"{json.dumps(key)} = {written(key, value)}" for key, value in values.items()]
    return "\n\n".join(["\n".join(lines), *tables])


def _comment(text: str | None) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(" ".join((text or "").split()), 96)]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        items = (f"{json.dumps(key)} = {_value(item)}" for key, item in value.items())
        return "{" + ", ".join(items) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_value(item) for item in value) + "]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, default=str, ensure_ascii=False)
