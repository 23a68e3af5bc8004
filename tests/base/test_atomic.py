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


def test_the_next_output_removes_what_a_kill_left():
    with writer_without_unnamed_files() as process:
        process.kill()
    write_text("other", "")
    assert names() == ["other"]


@pytest.mark.parametrize("visible", [True, False])
def test_a_live_writer_keeps_its_file(monkeypatch, visible):
    monkeypatch.setattr("psutil.pid_exists", lambda _: visible)  # it is not, from another container
    with writer_without_unnamed_files() as process:
        write_text("other", "")
        process.communicate(b"\n")
    assert Path("slow").read_text() == "whole"


def test_files_of_other_machines_go_only_when_long_abandoned():
    fresh, old, foreign = ".wavelat-00000000-999999999-0123456789ab.part", ".wavelat-0123456789ab.part", ".mine.part"
    for name in (fresh, old, foreign):
        Path(name).touch()
    for name in (old, foreign):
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
