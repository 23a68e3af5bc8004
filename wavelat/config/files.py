"""Configs in TOML or YAML, from a file or a preset."""

import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wavelat.base.atomic import PathLike, write_text
from wavelat.base.text import read_text
from wavelat.config.keys import BANK_KEYS
from wavelat.config.names import SUFFIXES, command_names, presets
from wavelat.config.sweep import Axes, section_axes
from wavelat.errors import ParameterError, WavelatError, brief, unknown

MAX_BYTES = 2**20
MAX_DEPTH = 16
MAX_VALUES = 40_000


@dataclass(frozen=True)
class Config:
    path: str
    bank: dict[str, Any] = field(default_factory=dict)
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)
    sweep: list[Axes] = field(default_factory=list)


def read_config(source: PathLike, options: Mapping[str, Collection[str]] | None = None) -> Config:
    """Read a config file or a preset.

    `options` are the keys of each section. They serve only to say where a stray key belongs.
    """
    name, path = os.fspath(source), Path(source)
    if not os.path.exists(name) or os.path.isdir(name):  # noqa: PTH110, PTH112  (these never raise)
        known = presets()
        if name.lower() not in known:
            raise ParameterError(f"{name}: no such config file; {unknown('preset', name, known)}")
        path = known[name.lower()]
    try:
        return _structure(_parse(read_text(path, MAX_BYTES), path.suffix.lower()), options or {}, str(path))
    except OSError as error:
        raise ParameterError(f"{name}: {error.strerror}") from None
    except WavelatError as error:
        raise ParameterError(f"{name}: {error}") from None


def write_config(path: PathLike, bank: dict[str, Any], comment: str) -> None:
    """Write YAML if the name says so, else TOML. JSON values are valid in both."""
    separator = ": " if Path(path).suffix.lower() in (".yaml", ".yml") else " = "
    lines = [f"# {comment}", *(key + separator + json.dumps(value) for key, value in bank.items())]
    write_text(path, "\n".join(lines) + "\n")


def _parse(text: str, suffix: str) -> object:
    if suffix not in SUFFIXES:
        suffix = ".yaml" if re.search(r"^[ \t]*([\w-]+[ \t]*:|\{)", text, re.MULTILINE) else ".toml"
    try:
        return _parse_toml(text) if suffix == ".toml" else _parse_yaml(text)
    except RecursionError:
        raise ParameterError(f"the config is nested deeper than {MAX_DEPTH} levels") from None
    except WavelatError:
        raise
    except ValueError as error:
        if comma := re.search(r"^[^#\n\[]*[=:]\s*[-+]?\d+,\d+\s*(#.*)?$", text, re.MULTILINE):
            raise ParameterError(f"{brief(comma[0].strip())} has a decimal comma: write a point") from None
        raise ParameterError(f"not valid {suffix[1:].upper()}: {' '.join(str(error).split())[:200]}") from None


def _parse_toml(text: str) -> object:
    import tomllib

    # Dotted keys nest too, and the parser takes quadratic time over them.
    unquoted = re.sub(r"""#.*|"[^"\n]*"|'[^'\n]*'""", "", text)
    if any(part.count(".") > MAX_DEPTH for part in re.split(r"[,\n]", unquoted)):
        raise RecursionError
    return tomllib.loads(text)


def _parse_yaml(text: str) -> object:
    """Build plain lists, tables and text from the parser's events, so no tag can run or expand anything.

    Scalars stay text, which also spares YAML's surprises (`no` is false, `010` is 8, `1e3` is no number).
    """
    import yaml

    stack: list[list[Any]] = [[]]
    anchors: dict[str | None, str | None] = {}
    try:
        for count, event in enumerate(yaml.parse(text.expandtabs(2), yaml.SafeLoader)):
            if count > MAX_VALUES:
                raise ParameterError(f"the config has more than {MAX_VALUES} values")
            if (tag := getattr(event, "tag", None)) and not re.search(r":(str|int|float|bool|seq|map)$", tag):
                raise ValueError(f"the tag {tag} is not allowed")
            if isinstance(event, yaml.ScalarEvent):
                empty = not event.style and event.value.lower() in ("", "~", "null")
                anchors[event.anchor] = None if empty else event.value
                stack[-1].append(anchors[event.anchor])
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise ValueError(f"the alias *{event.anchor} must refer to a single value")
                stack[-1].append(anchors[event.anchor])
            elif isinstance(event, yaml.CollectionStartEvent):
                stack.append([])
                if len(stack) > MAX_DEPTH:
                    raise RecursionError
            elif isinstance(event, yaml.CollectionEndEvent):
                items = stack.pop()
                is_table = isinstance(event, yaml.MappingEndEvent)
                stack[-1].append(_table(zip(items[::2], items[1::2], strict=True)) if is_table else items)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise ValueError(f"{getattr(error, 'problem', error)}" + (f" (line {mark.line + 1})" if mark else "")) from None
    documents = [document for document in stack[0] if document is not None]
    if len(documents) > 1:
        raise ValueError("it holds several documents")
    return documents[0] if documents else {}


def _table(pairs: Iterable[tuple[object, Any]]) -> dict[str, Any]:
    """A table with its keys in one spelling."""
    spellings = {spelling.lower(): name for name, key in BANK_KEYS.items() for spelling in (name, *key.aliases)}
    table = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise ParameterError(f"a key must be a name, not {brief(key)}")
        name = key.strip().lower().replace("-", "_")
        name = spellings.get(name, name)
        if name in table:
            raise ParameterError(f"the key {brief(name)} is given twice")
        table[name] = value
    return table


def _structure(document: object, options: Mapping[str, Collection[str]], path: str) -> Config:
    if not isinstance(document, dict):
        raise ParameterError("a config must hold keys and values, such as red = 4 (TOML) or red: 4 (YAML)")
    config, sections = Config(path), command_names()
    for key, value in _table(document.items()).items():
        if key == "sweep":
            config.sweep.extend(section_axes(value))
        elif key in sections:
            if not isinstance(value, dict | None):
                raise ParameterError(f"{key} must be a section of options, not {brief(value)}")
            config.sections[key] = _table((value or {}).items())
        elif key not in BANK_KEYS:
            if homes := [f"[{section}]" for section, keys in options.items() if key in keys]:
                raise ParameterError(f"{key} is an option of a command: move it into the section {' or '.join(homes)}")
            keys = (*BANK_KEYS, "oversampling")
            raise unknown(
                "key", key, (*keys, *sections, "sweep"), near=[*sections, "sweep"] if isinstance(value, dict) else keys
            )
        elif value is None:
            raise ParameterError(f"the key {key} has no value")
        else:
            config.bank[key] = value
    return config
