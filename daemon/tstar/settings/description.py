"""The settings as plain descriptions of tables and keys, from which their documentation is written."""

import inspect
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, SecretBytes, SecretStr
from pydantic.fields import FieldInfo

from tstar.settings.fields import alternatives, nested_sections, shape_of

_TYPE_NAMES = {
    bool: "true or false", int: "whole number", float: "number", str: "text", Path: "path",
    SecretStr: "secret text", SecretBytes: "secret text",
}  # fmt: skip
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


@dataclass(frozen=True)
class KeyDescription:
    name: str
    meaning: str
    kind: str
    """The type and its bounds, in words."""
    required: bool
    default: str | None
    """In TOML. None where there is no default, or it is a secret."""
    example: str | None


@dataclass(frozen=True)
class TableDescription:
    path: tuple[str, ...]
    is_array: bool
    always_present: bool
    """An empty header changes nothing."""
    meaning: str
    keys: tuple[KeyDescription, ...]

    @property
    def header(self) -> str:
        name = ".".join(self.path)
        return f"[[{name}]]" if self.is_array else f"[{name}]"


def describe(section: type[BaseModel]) -> list[TableDescription]:
    """The top level first, then every table, each before those within it."""
    return list(_tables(section, (), is_array=False, always_present=True, introduction=None, defaults=None))


def toml_value(value: object) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_toml_key(str(key))} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple | set | frozenset):
        items = list(map(toml_value, value))
        return f"[{', '.join(items if isinstance(value, list | tuple) else sorted(items))}]"
    return json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def _tables(
    section: type[BaseModel],
    path: tuple[str, ...],
    is_array: bool,
    always_present: bool,
    introduction: str | None,
    defaults: BaseModel | None,
) -> Iterator[TableDescription]:
    """`defaults` is the parent's default for this table, whose values outrank the section's own."""
    fields = section.model_fields
    values = {name: getattr(defaults, name) if defaults else _default(field) for name, field in fields.items()}
    keys = [_key(name, field, values[name]) for name, field in fields.items() if not nested_sections(field.annotation)]
    meaning = _one_line(f"{inspect.getdoc(section) or ''} {introduction or ''}")
    yield TableDescription(path, is_array, always_present, meaning, tuple(keys))
    for name, field in fields.items():
        if nested := nested_sections(field.annotation):
            default = value if isinstance(value := values[name], BaseModel) else None
            yield from _tables(
                nested.section,
                (*path, name, "NAME") if nested.shape == "mapping" else (*path, name),
                is_array=nested.shape == "array",
                always_present=always_present and default is not None and not default.model_fields_set,
                introduction=field.description,
                defaults=default,
            )


def _default(field: FieldInfo) -> object:
    return None if field.is_required() else field.get_default(call_default_factory=True)


def _key(name: str, field: FieldInfo, default: object) -> KeyDescription:
    kind = ", ".join([_kind(field.annotation), *_bounds(field)])
    is_hidden = default is None or ("secret" in kind and bool(default))
    return KeyDescription(
        name,
        _one_line(field.description or ""),
        kind,
        field.is_required(),
        None if is_hidden else toml_value(default),
        toml_value(field.examples[0]) if field.examples else None,
    )


def _bounds(field: FieldInfo) -> list[str]:
    limits = {
        bound: f"{getattr(constraint, bound):.10g}"
        for bound in _BOUNDS
        for constraint in field.metadata
        if isinstance(getattr(constraint, bound, None), int | float)
    }
    if limits.keys() == {"ge", "le"}:
        return [f"{limits['ge']} to {limits['le']}"]
    return [f"{_BOUNDS[bound]} {limit}" for bound, limit in limits.items()]


def _kind(annotation: Any) -> str:
    return " or ".join(dict.fromkeys(map(_kind_of_alternative, alternatives(annotation))))


def _kind_of_alternative(annotation: Any) -> str:
    shape, held = shape_of(annotation)
    if shape != "single":
        return f"{'list' if shape == 'array' else 'table'} of {_kind(held)}"
    if get_origin(annotation) is Literal:
        return " or ".join(map(toml_value, get_args(annotation)))
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return " or ".join(map(toml_value, annotation))
    return _TYPE_NAMES.get(annotation) or getattr(annotation, "__name__", "value").lower()


def _one_line(text: str) -> str:
    return " ".join(text.split())
