import pytest

from wavelat.cli.bar import Line, time_left


def test_the_estimate_follows_the_pace_of_the_present_stage():
    now = 0
    line = Line(lambda: now)
    now = 100
    line.update("set-up", 0)
    now = 101
    line.update("set-up", 0.01)
    assert line.seconds_left() is None
    now = 160
    line.update("set-up", 0.25)
    assert line.seconds_left() == pytest.approx(180)
    now = 190
    assert line.seconds_left() == pytest.approx(150)
    now = 400
    assert line.seconds_left() is None
    line.update("analysis", 0.5)
    now = 410
    assert line.seconds_left() is None
    line.update("analysis", 0.75)
    assert line.seconds_left() == pytest.approx(10)


def test_times_are_rounded():
    shown = [time_left(seconds) for seconds in (None, 12, 58, 200, 9000)]
    assert shown == ["", "about 15 s left", "about 1 min left", "about 3 min left", "about 2.5 h left"]
