"""What only a real process shows: pipes, terminals, signals and limits."""

import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE

import numpy as np
import psutil
import pytest
import soundfile
from support import KILL, NO_BYTECODE, SMALL_FLAGS, WAVELAT, clicks, names, needs_ffmpeg, needs_linux, wait_for


def run(*arguments, data=None, **options):
    return subprocess.run([*WAVELAT, *arguments], input=data, capture_output=True, check=False, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_through_pipes(song, name):
    soundfile.write(name, *soundfile.read(song, dtype="int16"))
    coefs = run("analyze", "-", "-o", "-", *SMALL_FLAGS, data=Path(name).read_bytes()).stdout
    assert run("synthesize", "-", "-o", "-", data=coefs).stdout == Path(song).read_bytes()


@pytest.mark.slow
@needs_ffmpeg
@needs_linux
def test_between_two_ffmpegs(song):
    own = f"{sys.executable} -m wavelat"
    line = f"ffmpeg -v error -i {song} -f wav - | {own} analyze - -o - -q | {own} synthesize - -o - -q"
    line += " | ffmpeg -v error -i - y.flac"
    result = subprocess.run(["bash", "-o", "pipefail", "-c", line], capture_output=True, check=True)
    assert not result.stderr
    assert np.array_equal(soundfile.read("y.flac")[0], soundfile.read(song)[0])


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["analyze", "song.wav", "-o", "-"], ["onsets", "song.wav"], ["--help"]])
def test_a_closed_pipe_ends_quietly(song, arguments):
    with subprocess.Popen([*WAVELAT, *arguments], stdout=PIPE, stderr=PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def read_to_end(terminal):
    shown = b""
    with suppress(OSError):
        while chunk := os.read(terminal, 4096):
            shown += chunk
    os.close(terminal)
    return shown


def on_a_terminal(*arguments):
    ours, theirs = os.openpty()
    with subprocess.Popen([*WAVELAT, *arguments], stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        return read_to_end(ours).decode()


@pytest.mark.slow
@needs_linux
def test_a_terminal_gets_a_bar_and_no_binary_data(song):
    assert "refusing to write binary data" in on_a_terminal("analyze", song, "-o", "-")
    assert "100%" in on_a_terminal("analyze", song, "-o", "a.npz")
    shown = on_a_terminal("info", song, "[bold]:smile:.wav")
    assert "2 of 2" in shown
    assert "[bold]:smile:.wav: No such file" in shown
    assert on_a_terminal("analyze", song, "-o", "a.npz", "-q") == ""


@pytest.mark.slow
@needs_linux
def test_online_onsets_come_while_the_pipe_is_open():
    soundfile.write("a.wav", clicks([0.3, 1.0], 16000, 1.5), 16000)
    data = Path("a.wav").read_bytes()
    data = data[:40] + b"\xff" * 4 + data[44:]
    cut = 44 + 2 * int(0.43 * 16000) + 1  # 130 ms past the click, in the middle of a sample
    with subprocess.Popen([*WAVELAT, "onsets", "-", "--online"], stdin=PIPE, stdout=PIPE, bufsize=0) as process:
        process.stdin.write(data[:cut])
        assert select.select([process.stdout], [], [], 60)[0]
        first = process.stdout.readline()
        rest = process.communicate(data[cut:])[0]
    assert first + rest == run("onsets", "a.wav", "--online").stdout
    assert [float(first), float(rest)] == pytest.approx([0.3, 1], abs=0.01)


def is_writing(process):
    with suppress(psutil.Error, OSError):
        for each in (process, *process.children()):
            for link in Path(f"/proc/{each.pid}/fd").iterdir():
                if "/out/" in str(link.readlink()) and link.stat().st_size > 10**6:
                    return True
    return False


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, KILL])
@pytest.mark.parametrize("inputs", [["a.wav"], ["a.wav", "b.wav", "--jobs", "2"]])
@needs_linux
def test_signals_leave_the_old_output(number, inputs):
    for name in ("a.wav", "b.wav"):
        soundfile.write(name, np.zeros(8_000_000), 44100)
    Path("out").mkdir()
    Path("out/a.npz").write_text("old")
    command = [*WAVELAT, "analyze", *inputs, "-o", "out/", "--force", "--precision", "double"]
    with psutil.Popen(command, stderr=PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        wait_for(lambda: is_writing(process))
        process.send_signal(number)
        said = process.stderr.read()  # this ends only when the workers have ended too
        assert process.wait() in (128 + number, -KILL)
    assert b"Traceback" not in said
    assert (names("out"), Path("out/a.npz").read_text()) == (["a.npz"], "old")


# The signal comes from the first worker at the moment of its birth, to the whole group, as a terminal sends it.
EARLY = """
import os, signal, sys, time
from wavelat.cli import main
def interrupt():
    time.sleep(float(os.environ["DELAY"]))
    os.killpg(0, signal.SIGINT)
os.register_at_fork(after_in_child=interrupt, after_in_parent=lambda: time.sleep(0.05))
main.run()
"""


@pytest.mark.slow
@needs_linux
@pytest.mark.skipif(os.cpu_count() < 2, reason="one core runs no workers")
@pytest.mark.parametrize("delay", ["0", "0.07"])
def test_ctrl_c_while_the_workers_start(delay):
    for name in ("a.wav", "b.wav"):
        soundfile.write(name, np.zeros(4_000_000), 44100)
    result = subprocess.run(
        [sys.executable, "-c", EARLY, "analyze", "a.wav", "b.wav", "-o", "out", "--jobs", "2"],
        capture_output=True,
        env=os.environ | {"DELAY": delay},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        check=False,
    )
    assert (result.returncode, result.stderr, names("out")) == (130, b"error: interrupted\n", [])


# The key derivation stands for a long call into LAPACK: it lets other threads run, but no signal handler.
STUCK = """
import hashlib, os
del os.O_TMPFILE  # as on macOS
from wavelat.base.atomic import atomic_output
from wavelat.cli import contents, main
from wavelat.engine import threads

def stuck(path, progress, **_):
    from pathlib import Path
    def compute(_):
        Path(path + ".began").touch()
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
    progress("set-up", 0.5)
    threads.available = lambda: 2
    with atomic_output("out/b") as file:
        list(threads.each(compute, range(int(path))))

contents.contents = stuck
main.run()
"""


@pytest.mark.slow
@pytest.mark.parametrize(("number", "threads"), [(signal.SIGINT, 1), (signal.SIGTERM, 1), (signal.SIGINT, 2)])
@needs_linux
def test_signals_end_a_call_that_would_take_an_hour(number, threads):
    Path("out").mkdir()
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", STUCK, "info", str(threads)],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            os.close(theirs)
            shown = b""
            while shown.count(b"set-up") < 2:  # the bar is drawn again and again
                shown += os.read(ours, 4096)
            wait_for(Path(f"{threads}.began").exists)
            process.send_signal(number)
            assert process.wait(30) == 128 + number
        finally:
            process.kill()
    shown += read_to_end(ours)
    assert shown.rfind(b"\x1b[?25h") > shown.rfind(b"\x1b[?25l")  # the cursor
    assert shown.count(b"interrupted") == (number == signal.SIGINT)
    assert names("out") == []


def limited(kind, size):
    import resource

    return {"preexec_fn": lambda: resource.setrlimit(getattr(resource, kind), (size, size))}


@pytest.mark.slow
@pytest.mark.parametrize("output", ["out.npz", "out.wav", "out.flac", "out.ogg"])
@needs_linux
def test_a_full_disk(cli, song, output):
    cli("analyze", song, *SMALL_FLAGS)
    arguments = ["analyze", song] if output == "out.npz" else ["synthesize", "song.npz"]
    cli(*arguments, "-o", output)
    old, before = Path(output).read_bytes(), names()
    for room in (len(old) // 3, len(old) - 1):
        result = run(*arguments, "-o", output, env=os.environ | NO_BYTECODE, **limited("RLIMIT_FSIZE", room))
        assert (result.returncode, result.stderr.count(b"\n")) == (1, 1)
        assert f"{output}: File too large".encode() in result.stderr
        assert (Path(output).read_bytes(), names()) == (old, before)


@needs_linux
def test_an_unwritable_place(refused, song):
    refused("analyze", song, "-o", "/proc/a.npz", *SMALL_FLAGS, cause="/proc/a.npz", status=1)
    refused("analyze", song, "-o", "missing/a.npz", cause="does not exist", status=1)


@needs_linux
def test_links_and_permissions_survive(cli, song):
    Path("real.npz").touch(0o600)
    Path("link.npz").symlink_to("real.npz")
    cli("analyze", song, "-o", "link.npz", *SMALL_FLAGS)
    assert Path("link.npz").is_symlink()
    assert Path("real.npz").stat().st_mode & 0o777 == 0o600
    assert Path("real.npz").stat().st_size


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["-M 1000000", "--hop 100000", "--wavelet cauchy:1e7", "--fmin 0.01", "-M 8000 --red 2"]
)
@needs_linux
def test_oversized_banks_are_refused_under_a_memory_cap(flags):
    result = run("bounds", *flags.split(), **limited("RLIMIT_AS", 2 * 10**9), env=os.environ | {"OMP_NUM_THREADS": "2"})
    assert result.returncode in (1, 2)
    assert result.stderr.count(b"\n") == 1
    assert any(word in result.stderr for word in (b"limit", b"at most", b"GB of memory"))


def test_click_passes_our_messages_on(refused):
    refused("bounds", "--plot", "a.gif", cause="must end in .png", status=2)


def test_debug_shows_the_traceback():
    assert b"Traceback" in run("info", "missing.wav", "--debug").stderr


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["bounds", *SMALL_FLAGS], ["demo"], ["info", "song.wav"]], ids=lambda a: a[0])
def test_garbage_is_collected_again_after_the_start(song, arguments):
    code = "import atexit, gc; from wavelat.cli.main import run; atexit.register(lambda: print(gc.isenabled())); run()"
    assert subprocess.check_output([sys.executable, "-c", code, *map(str, arguments)]).split()[-1] == b"True"
