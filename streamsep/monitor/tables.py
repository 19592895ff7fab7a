"""Typed access to one table of a TOML file, with errors that say where the mistake is."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from streamsep.errors import SettingsError, suggestion


class Table:
    """A table whose keys are all among `known`. Each getter returns its default for a key that is absent."""

    def __init__(self, values: Any, where: str, known: Collection[str]) -> None:
        if not isinstance(values, dict):
            raise SettingsError(f"Expected a table of keys for {where}, not {values!r}.")
        for key in values:
            if key not in known:
                raise SettingsError(f"Unknown key {key!r} in {where}. {suggestion(key, known)}")
        self.values: dict[str, Any] = values
        self.where = where

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def require(self, key: str, example: str) -> None:
        if key not in self:
            raise SettingsError(f"The key {key!r} is missing from {self.where}; for example, {key} = {example}")

    def wrong(self, key: str, expected: str) -> SettingsError:
        return SettingsError(f"In {self.where}, {key} must be {expected}, not {self.values[key]!r}.")

    def number(self, key: str, default: Any = None, *, zero: bool = False) -> Any:
        """A finite number above 0, or from 0 with `zero`."""
        if key not in self:
            return default
        value = self.values[key]
        if not _is_number(value) or value < 0 or (value == 0 and not zero):
            raise self.wrong(key, "a number, 0 or more" if zero else "a number above 0")
        return float(value)

    def count(self, key: str, default: Any = None, *, most: int = 10**9) -> Any:
        value = self.values.get(key, default)
        if key in self and (type(value) is not int or not 1 <= value <= most):
            raise self.wrong(key, f"a whole number from 1 to {most}")
        return value

    def switch(self, key: str, default: Any = None) -> Any:
        if key in self and not isinstance(self.values[key], bool):
            raise self.wrong(key, "true or false")
        return self.values.get(key, default)

    def text(self, key: str, default: Any = None) -> Any:
        value = self.values.get(key, default)
        if key in self and not (isinstance(value, str) and value.strip() and "\0" not in value):
            raise self.wrong(key, "some text in quotes")
        return value

    def word(self, key: str, known: Collection[str], default: Any = None) -> Any:
        """One of `known`, in any letter case."""
        if key not in self:
            return default
        value = self.text(key).strip().lower()
        if value not in known:
            raise SettingsError(f"Unknown value {value!r} for {key} in {self.where}. {suggestion(value, known)}")
        return value

    def label(self, key: str) -> str | None:
        """A channel or a column: a name, or a number counted from 1."""
        return str(self.count(key)) if type(self.values.get(key)) is int else self.text(key)

    def labels(self, key: str) -> list[str] | None:
        if key not in self:
            return None
        value = self.values[key]
        items = value if isinstance(value, list) and value else [value]
        return [str(Table({key: item}, self.where, [key]).label(key)) for item in items]

    def interval(self, key: str) -> Any:
        if key not in self:
            return None
        value = self.values[key]
        if not (isinstance(value, list) and len(value) == 2 and all(map(_is_number, value)) and value[0] < value[1]):
            raise self.wrong(key, "two numbers, the lower first, such as [45, 55]")
        return float(value[0]), float(value[1])


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300 and not math.isnan(value)
