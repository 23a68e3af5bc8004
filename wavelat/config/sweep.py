"""Sweeps: from lists of values, typed or in a config, to the combinations that a command is run with."""

import csv
import math
import re
import zlib
from collections.abc import Iterable, Sequence
from itertools import product

from wavelat.base import checks
from wavelat.errors import ParameterError, brief

MOST_COMBINATIONS = 10_000
UNSET = "default"  # the value that leaves a setting as it would be without the sweep
_WHOLE = "combinations"
_LONGEST_NAME = 100

Axes = dict[str, list[str]]
"""The values of each key. They stand for every combination of them."""
Combination = dict[str, str]


def typed_axis(text: str) -> tuple[str, list[str]]:
    """Return the key and the values of KEY=A,B,C. Quotes keep a value with commas together."""
    key, equals, listed = text.partition("=")
    if not equals or not key.strip():
        raise ParameterError(f"--sweep {brief(text)} lacks a key or its values: write it like red=2,4")
    values: list[str] = []
    for value in (cell.strip() for cell in next(csv.reader([listed], skipinitialspace=True), [])):
        if values and re.match(r"(?i)[a-z]{2,}:", values[-1]) and re.match(r"[-+.\d]", value):  # as in morse:20,3
            values[-1] += f",{value}"
        else:
            values.append(value)
    return key.strip(), _checked(key.strip(), values)


def section_axes(section: object) -> list[Axes]:
    """Return the alternatives that a config's section `sweep` lists. Its other lists apply to each of them."""
    shared = {_WHOLE: section} if isinstance(section, list) else section
    if not isinstance(shared, dict) or not shared:
        raise ParameterError("sweep must be a section of lists, such as red = [2, 4]")
    wholes = shared.get(_WHOLE, [{}])
    if not isinstance(wholes, list) or not wholes or not all(isinstance(whole, dict) for whole in wholes):
        raise ParameterError(f"the sweep's {_WHOLE} must be a list of tables, such as {{red = 2, M = 500}}")
    return [
        {key: _checked(key, _texts(key, value)) for key, value in (shared | whole).items() if key != _WHOLE}
        for whole in wholes
    ]


def _texts(key: str, listed: object) -> list[str]:
    if isinstance(listed, str):
        return typed_axis(f"{key}={listed}")[1]
    values = listed if isinstance(listed, list) else [] if listed is None else [listed]
    if not all(isinstance(value, str | int | float) for value in values):
        raise ParameterError(f"the sweep's {key} must list numbers or words")
    return [checks.number_text(value) if isinstance(value, float) else _word(value) for value in values]


def _word(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _checked(key: str, values: list[str]) -> list[str]:
    if not values or not all(values):
        raise ParameterError(f"the sweep's list for {key} {'has an empty value' if any(values) else 'is empty'}")
    return values


def combinations(alternatives: Sequence[Axes]) -> list[Combination]:
    """Return each combination once, with the last key changing fastest."""
    distinct = [{key: [*dict.fromkeys(values)] for key, values in axes.items()} for axes in alternatives]
    if (count := sum(math.prod(map(len, axes.values())) for axes in distinct)) > MOST_COMBINATIONS:
        raise ParameterError(f"the sweep has {count:,} combinations, above the limit of {MOST_COMBINATIONS:,}")
    found = (dict(zip(axes, values, strict=True)) for axes in distinct for values in product(*axes.values()))
    return [*{frozenset(combination.items()): combination for combination in found}.values()]


def label(pairs: Iterable[tuple[str, object]]) -> str:
    return ",".join(f"{key}={value}" for key, value in pairs) or UNSET


def folder_name(combination: Combination) -> str:
    """Return a name that every system can store, and that stays the same whatever else the sweep holds."""
    text = label(sorted(combination.items()))
    plain = re.sub(r"[^\w=,.+#-]|\.$", "_", text, flags=re.ASCII)
    if plain == text.replace(":", "_") and len(plain) <= _LONGEST_NAME:
        return plain
    return f"{plain[:_LONGEST_NAME]}-{zlib.crc32(text.encode(errors='replace')):08x}"
