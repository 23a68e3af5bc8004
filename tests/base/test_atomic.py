import io
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import names, needs_linux

from wavelat.base.atomic import atomic_output, write_text
from wavelat.io.npz import write_npz

WRITER = """
import os
vars(os).pop("O_TMPFILE", None)
from wavelat.base.atomic import atomic_output
with atomic_output("slow") as file:
    file.write(b"whole")
    print(flush=True)
    input()
"""


@contextmanager
def writer_without_unnamed_files():
    with subprocess.Popen([sys.executable, "-c", WRITER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        assert len(list(Path().glob(".*.part"))) == 1
        yield process


def test_a_live_writer_keeps_its_file():
    with writer_without_unnamed_files() as process:
        write_text("other", "")
        process.communicate(b"\n")
    assert Path("slow").read_text() == "whole"


def test_what_a_kill_left_goes_when_it_is_old():
    with writer_without_unnamed_files() as process:
        process.kill()
    (killed,) = names()
    fresh, foreign, of_0_5 = ".wavelat-0123456789ab.part.wav", ".mine.part", ".wavelat-draft-00000000-99-0123456789ab"
    Path(fresh).touch()
    Path(foreign).touch()
    Path(of_0_5, "inner").mkdir(parents=True)
    for name in (killed, foreign, of_0_5):
        os.utime(name, (0, 0))
    write_text("other", "")
    assert names() == [foreign, fresh, "other"]


def write_archive(path):
    with atomic_output(path) as file, write_npz(file, {"x": np.arange(9999), "y": 2}):
        pass


@needs_linux
@pytest.mark.parametrize("path", ["-", "/dev/stdout"])
@pytest.mark.parametrize("before", [b"", b"earlier"])
def test_an_archive_appended_to_a_file(monkeypatch, path, before):
    Path("out").write_bytes(before)
    with Path("out").open("a") as stdout:
        monkeypatch.setattr("sys.stdout", stdout)
        write_archive(path)
    data = Path("out").read_bytes()
    assert data.startswith(before)
    assert np.array_equal(np.load(io.BytesIO(data[len(before) :]))["x"], np.arange(9999))


def test_an_archive_into_a_pipe_that_claims_to_seek(monkeypatch):
    class WindowsPipe(io.BytesIO):
        def seek(self, *_):
            return 0

    pipe = WindowsPipe()
    monkeypatch.setattr("sys.stdout", SimpleNamespace(buffer=pipe))
    write_archive("-")
    assert np.array_equal(np.load(io.BytesIO(pipe.getvalue()))["x"], np.arange(9999))
