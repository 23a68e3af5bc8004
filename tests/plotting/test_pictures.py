from pathlib import Path

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure
from matplotlib.image import imread
from support import MUSICAL, SMALL, SMALL_FLAGS, clicks, noise

import wavelat
from wavelat import FilterBank
from wavelat.config.keys import BankSettings
from wavelat.frames.coverage import accumulated_spectrogram, responses
from wavelat.plotting.figure import save_figure
from wavelat.plotting.pooling import COLUMNS, Pool
from wavelat.plotting.scalogram import scalogram_figure
from wavelat.transform.design import resolve


def pooled(bank, x, sr, start, stop):
    pool = Pool(bank, sr, start, stop)
    for block in np.array_split(bank.analyze(x[None]), 7, axis=-1):
        pool.add(block)
    return pool


def test_a_click_is_a_straight_line():
    picture = pooled(FilterBank(), clicks([0.5031], 44100, 1), 44100, 0.45, 0.55).picture(low=3000)
    loud = picture.power[picture.power.max(axis=1) > 0.05 * picture.power.max()]
    centres = (
        (loud == loud.max(axis=1, keepdims=True))
        @ picture.seconds[1:]
        / np.sum(loud == loud.max(axis=1, keepdims=True), axis=1)
    )
    assert len(centres) > 100
    assert np.abs(centres - 0.5031).max() < 0.002  # without the delays it would be up to 4.4 ms


def test_a_tone_lies_at_its_frequency():
    picture = pooled(FilterBank(), np.sin(2 * np.pi * 1000 * np.arange(8000) / 8000), 8000, 0, 1).picture()
    assert picture.hertz[picture.power[:, COLUMNS // 2].argmax()] == pytest.approx(1000, rel=0.02)


def test_every_click_of_a_long_recording_reaches_the_pixels():
    times = np.linspace(0.01, 599.9, 97)
    picture = pooled(FilterBank(**SMALL), clicks(times, 8000, 600), 8000, 0, 600).picture()
    save_figure(scalogram_figure(picture, "long"), "a.png")
    row = imread("a.png")[200, 135:1611, 0]  # the inside of the axes
    assert np.count_nonzero(np.diff((row > 0.5).astype(int), prepend=0) == 1) == len(times)


def test_the_summed_response_is_the_gain_of_a_tone():
    bank, n = FilterBank(**SMALL), np.arange(40_000)
    frequencies = np.array([0.005, 0.031, 0.2])
    tones = np.cos(2 * np.pi * frequencies[:, None] * n) * np.hanning(len(n))
    gains = np.sum(np.abs(bank.analyze(tones)) ** 2, axis=(1, 2)) / np.sum(tones**2, axis=1)
    assert responses(resolve(BankSettings(**SMALL)), frequencies, np.array([0]))[0] == pytest.approx(gains, rel=1e-3)


def test_delays_make_the_coverage_even():
    def unevenness(delays):
        bank = FilterBank("cauchy:100", M=100, M_C=3, red=2, delays=delays)
        return accumulated_spectrogram(bank, bank.hop).std()

    assert unevenness("kronecker") < unevenness("digital") < unevenness("none") / 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "name", "magic"),
    [
        ("plot {} --start 0.1 --duration 0.2 --freq-min 200 --freq-max 3000 -o", "a.png", b"\x89PNG"),
        ("plot {} -o", "a.SVG", b"<?xml"),
        ("analyze {} --plot", "a.pdf", b"%PDF"),
        ("onsets {} --reference labels.txt --plot", "a.png", b"\x89PNG"),
        ("griffinlim {} -o b.wav --iterations 6 --plot", "a.png", b"\x89PNG"),
        ("bounds --plot", "a.png", b"\x89PNG"),
        ("bounds --plot-coverage", "a.png", b"\x89PNG"),
    ],
)
def test_each_picture_is_written_whatever_the_name(cli, command, name, magic):
    source = "$^^{$ 音.wav"  # to matplotlib, that would be a faulty formula
    soundfile.write(source, noise(4000) / 8, 8000)
    Path("labels.txt").write_text("0.1\n")
    assert not cli(*[word.replace("{}", source) for word in command.split()], name, "-q", *SMALL_FLAGS).err
    assert Path(name).read_bytes().startswith(magic)


def pixels(figure):
    figure.savefig("a.png", dpi=figure.dpi)
    return imread("a.png")[::-1, :, :3]


@pytest.mark.slow
@pytest.mark.parametrize("own_axes", [False, True])
@pytest.mark.parametrize("kind", ["signal", "view"])
def test_a_note_is_drawn_at_its_name(kind, own_axes):
    x, bank = np.sin(2 * np.pi * 130.81 * np.arange(16000) / 8000), FilterBank(**MUSICAL)
    ax = Figure().add_subplot() if own_axes else None
    figure = (
        wavelat.plot(x, 8000, ax, transform=bank) if kind == "signal" else wavelat.plot(wavelat.cqt(x, 8000), ax=ax)
    )
    image, axes = pixels(figure), figure.axes[0]
    assert ax in (None, axes)
    ticks = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    across, up = axes.transData.transform((1, ticks["C3"]))
    column = image[int(axes.bbox.y0) + 1 : int(axes.bbox.y1), int(across)].sum(axis=1)
    assert axes.bbox.y0 + 1 + np.flatnonzero(column == column.max()).mean() == pytest.approx(up, abs=2)


def test_the_picture_fills_its_frame():
    figure = wavelat.plot(np.zeros(8000), 8000, transform=FilterBank(**SMALL))
    box = figure.axes[0].bbox
    is_dark = pixels(figure)[int(box.y0) - 3 : int(box.y1) + 6, int(box.x0) + 50].max(axis=1) < 0.9
    assert np.count_nonzero(np.diff(is_dark)) == 2
