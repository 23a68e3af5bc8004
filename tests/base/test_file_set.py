import os
import shutil
from pathlib import Path

import pytest
from support import names, needs_linux

from wavelat.base.file_set import replace_set

NAMES = ["a", "b", "last"]


def write(text):
    Path("draft").mkdir()
    for name in NAMES:
        Path("draft", name).write_text(text)
    try:
        replace_set(Path("draft"), Path(), NAMES)
    finally:
        shutil.rmtree("draft")


def contents():
    return {name: Path(name).read_text() for name in NAMES if Path(name).exists()}


def test_no_moment_shows_a_mix_and_ctrl_c_lets_the_move_finish(monkeypatch):
    write("old")
    seen, replace = [], os.replace

    def watched(path, target):
        seen.append(contents())
        if len(seen) == 5:  # the three old files are aside, and one new one is in place
            raise KeyboardInterrupt
        return replace(path, target)

    monkeypatch.setattr(os, "replace", watched)
    with pytest.raises(KeyboardInterrupt):
        write("new")
    assert all(len({*found.values()}) < 2 and ("last" not in found or len(found) == 3) for found in seen)
    assert seen[3:] == [{}, {"a": "new"}, {"a": "new"}, {"a": "new", "b": "new"}]
    assert (contents(), names()) == (dict.fromkeys(NAMES, "new"), NAMES)


@needs_linux
def test_links_and_permissions_survive():
    Path("elsewhere").mkdir()
    Path("elsewhere/real").touch()
    Path("a").symlink_to("elsewhere/real")
    Path("b").touch(0o600)
    write("new")
    assert Path("elsewhere/real").read_text() == "new"
    assert Path("b").stat().st_mode & 0o777 == 0o600
