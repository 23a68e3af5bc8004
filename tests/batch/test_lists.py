"""--files-from."""

import os
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
import soundfile
from support import WAVELAT, needs_linux, noise

NAMES = ["a/x.wav", "b/x.wav", "b/é #1.wav"]
FLAGS = ["-o", "out", "--fmin", "1kHz", "--format", "npy"]


@pytest.fixture(autouse=True)
def corpus():
    for index, name in enumerate(NAMES):
        Path(name).parent.mkdir(exist_ok=True)
        soundfile.write(name, noise(1280 * (index + 1)) / 8, 8000)


def written():
    return {path.as_posix(): np.load(path).shape[1] for path in Path("out").rglob("*.npy")}


WANTED = {"out/a/x.npy": 11, "out/b/x.npy": 21, "out/b/é #1.npy": 31}
LISTS = {
    "plain": lambda: "\n".join(NAMES).encode(),
    "a mark, CRLF and blank lines": lambda: ("\r\n\r\n".join(NAMES) + "\r\n \r\n").encode("utf-8-sig"),
    "PowerShell": lambda: "\r\n".join(NAMES).replace("/", "\\").encode("utf-16"),
    "UTF-16 without a mark": lambda: "\n".join(NAMES).encode("utf-16-le"),
    "Windows-1252": lambda: "\r".join(NAMES).encode("cp1252"),
    "find -print0": lambda: "".join(f"./{name}\0" for name in ["a", *NAMES]).encode(),
    "M3U": lambda: ("#EXTM3U\n" + "".join(f"#EXTINF:1,x\n{name}\n" for name in NAMES * 2)).encode(),
    "URLs": lambda: "\n".join(Path(name).absolute().as_uri() for name in NAMES).encode(),
    "VLC": lambda: "\n".join(["#EXTM3U", *map(quote, NAMES)]).encode(),
    "quoted paths": lambda: "\n".join(f'"{Path(name).absolute()}" ' for name in NAMES).encode(),
}


@pytest.mark.parametrize("kind", LISTS)
def test_lists_as_people_save_them(cli, kind):
    Path("list").write_bytes(LISTS[kind]())
    cli("cqt", "--files-from", "list", *FLAGS)
    assert written() == WANTED


def test_a_playlist_is_read_from_its_own_folder(cli):
    Path("b/list.m3u").write_text("x.wav\n../a/x.wav\n")
    soundfile.write("x.wav", noise(64), 8000)
    cli("cqt", "--files-from", "b/list.m3u", *FLAGS)
    assert written() == {"out/x.npy": 21, "out/a/x.npy": 11}


@pytest.mark.slow
def test_the_parts_of_a_list_fill_one_folder():
    for name in NAMES:
        subprocess.run([*WAVELAT, "cqt", "--files-from", "-", *FLAGS], input=name.encode(), check=True)
    assert written() == WANTED


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no line break in a name")
def test_any_name_between_nuls(cli):
    Path(NAMES[0]).rename("# two\nlines .wav")
    Path("list").write_bytes(b"# two\nlines .wav\0")
    assert len(cli("info", "--files-from", "list", "--json").records) == 1


@pytest.mark.parametrize(
    "odd", ["gone.wav", "file://[live]/a.wav", "x" * 300 + "/a.wav", "\x1b[0ma.wav", "a/x.txt", "-"]
)
def test_an_odd_line_fails_alone(cli, odd):
    Path("list").write_text("\n".join([odd, *NAMES]), "utf-8")
    assert cli("cqt", "--files-from", "list", *FLAGS, "-q", status=1).err.count("\n") == 1
    assert written() == WANTED


@pytest.mark.parametrize("row", ["utt {}", '1,"a b",{}', "{}\tdog"])
def test_a_table_is_refused_once(refused, row):
    Path("list").write_text("\n".join(map(row.format, NAMES[:2])))
    refused("onsets", "--files-from", "list", cause="none of its lines names a file", status=1)


@needs_linux
def test_a_name_that_is_no_utf_8_spoils_no_other(cli):
    Path(NAMES[0]).rename(odd := os.fsdecode(b"caf\xe9.wav"))
    Path("list").write_bytes(b"".join(os.fsencode(name) + b"\0" for name in (odd, NAMES[2])))
    assert len(cli("info", "--files-from", "list", "--json").records) == 2


def test_wrong_lists(refused):
    Path("list").write_text("\ufeff#EXTM3U\n\n", "utf-8")
    refused("onsets", "--files-from", "list", cause="the list is empty", status=1)
    refused("onsets", "--files-from", "gone", cause="gone", status=1)
    refused("onsets", "--files-from", NAMES[0], cause="no list of names", status=1)
    refused("onsets", "--files-from", "-", "-", cause="only once", status=2)
    refused("onsets", cause="Missing argument", status=2)
