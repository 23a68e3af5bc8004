"""A child that is forked while another thread has changed the whole process gets it back as it was."""

import os
import signal
import threading
import warnings
from contextlib import contextmanager

import matplotlib
import pytest
from matplotlib.artist import Artist
from support import needs_linux

from wavelat.io.audio import libsndfile
from wavelat.plotting import figure

pytestmark = [needs_linux, pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")]


@contextmanager
def paused(work):
    """Within the block, another thread has come as far in `work` as the call of its argument."""
    inside, resume = threading.Event(), threading.Event()
    thread = threading.Thread(target=work, args=[lambda: (inside.set(), resume.wait())])
    thread.start()
    try:
        assert inside.wait(60)
        yield
    finally:
        resume.set()
        thread.join()


def holds_in_a_child(check):
    if not (child := os.fork()):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(60)  # ends a child that hangs
        passed = False
        try:
            passed = check()
        finally:
            os._exit(0 if passed else 1)
    return os.waitpid(child, 0)[1] == 0


def test_standard_error_comes_back(capfd):
    def decode(pause):
        with libsndfile._muted(True):
            pause()

    def check():
        decode(lambda: os.write(2, b"muted"))
        return os.write(2, b"heard")

    with paused(decode):
        assert holds_in_a_child(check)
    assert capfd.readouterr().err == "heard"


def test_matplotlib_has_the_users_settings_and_can_draw():
    def draw(pause):
        drawing, artist = figure.new_figure("slow", 1, 1), Artist()
        artist.draw = lambda _: pause()
        drawing.add_artist(artist)
        figure.save_figure(drawing, "parent.png")

    def check():
        figure.save_figure(figure.new_figure("child", 1, 1), "child.png")
        return (matplotlib.rcParams["lines.linewidth"], warnings.filters) == (7, filters)

    filters = list(warnings.filters)
    with matplotlib.rc_context({"lines.linewidth": 7}), paused(draw):
        assert holds_in_a_child(check)
