"""The names of the presets and of the commands. Each is a file, so neither needs a list."""

import re
from pathlib import Path

SUFFIXES = (".toml", ".yaml", ".yml")
_PACKAGE = Path(__file__).parents[1]


def presets() -> dict[str, Path]:
    # A wheel carries the presets inside the package; a checkout has them beside it.
    folder = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "configs"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in SUFFIXES}


def presets_for(command: str | None, *, with_banks: bool = True) -> list[str]:
    """Return the presets that have the section of this `command`, and `with_banks` those that set only a bank."""
    sections = {
        name: re.findall(r"(?m)^\[?(\w+)[]:]$", path.read_text(encoding="utf-8")) for name, path in presets().items()
    }
    return sorted(name for name, found in sections.items() if command in found or (with_banks and not found))


def command_names() -> list[str]:
    """Return the names of the commands, which also name the sections of a config."""
    return sorted(path.stem for path in (_PACKAGE / "cli" / "commands").glob("[a-z]*.py"))
