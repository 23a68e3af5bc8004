"""The reassigned view. Tones and clicks have a known place, which owes nothing to the formulas."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import DATA, error, music, noise, tones

import wavelat
from wavelat.base.notes import note_hertz
from wavelat.base.progress import no_progress
from wavelat.plotting.pooling import Excerpt, picture_of
from wavelat.plotting.suited import suited_picture
from wavelat.sources.source import from_signal
from wavelat.views.settings import ViewSettings

SR, C1, MIDDLE = 22050, 24, slice(22050, -22050)
OPTIONS = [{}, {"gamma": "erb"}, {"filter_scale": 2, "gamma": 5}, {"tuning": 30}, {"spacing": "geometric"}]


def sharp(x, sr=SR, spacing=None, **options):
    if spacing:
        options["bank"] = wavelat.FilterBank(bins_per_octave=12, hop=256, sr=sr, spacing=spacing)
    return wavelat.cqt(x.astype(np.float32), sr, reassign=True, **options)


def chord(notes):
    return tones([*map(note_hertz, notes)], SR, 3)


@pytest.mark.parametrize("root", [36, 60, 72, 96])
@pytest.mark.parametrize(("steps", "scale"), [((0, 4, 7), 1), ((0, 3, 6, 9), 1), ((0, 2, 4, 6, 8), 2)])
def test_a_chord_has_its_power_in_its_own_bins(root, steps, scale):
    notes = root + np.array(steps)
    power = np.square(sharp(chord(notes), filter_scale=scale).magnitude[:, 110:150]).sum(axis=1)
    assert power[notes - C1].sum() > 0.97 * power.sum()


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("offset", [0, 120, -120])
def test_a_click_has_its_power_in_its_own_frame(options, offset):
    x = np.zeros(3 * SR)
    x[130 * 256 + offset] = 1
    power = np.square(sharp(x, **options).magnitude)
    assert (power[:, 130] > 0.99 * power.sum(axis=1)).all()


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_a_tone_near_the_edge_of_a_bin_stays_inside(options):
    for place in (0.45, 9.55, 40.45, 89.55):  # rows on the FFT path, projected rows and plain ones
        view = sharp(tones(note_hertz(C1 + place + options.get("tuning", 0) / 100), SR, 4), **options)
        power = np.square(view.magnitude[:, 160:180]).sum(axis=1)
        assert power[round(place)] > 0.999 * power.sum()


def test_a_vibrato_is_followed():
    def cents(t):
        return 50 * np.sin(2 * np.pi * 5 * t)

    x = np.sin(2 * np.pi * np.cumsum(440 * 2 ** (cents(np.arange(SR) / SR) / 1200)) / SR)
    view = sharp(x, bins_per_octave=120, fmin=220, bins=240, hop=128, filter_scale=0.1)
    power = np.square(view.magnitude[:, 20:-20])
    distances = np.abs(1200 * np.log2(view.frequencies / 440)[:, None] - cents(view.times[20:-20]))
    assert (distances * power).sum() / power.sum() < 5


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS[:3], ids=str)
def test_noise_has_the_power_of_the_pooled_view(options):
    x = noise(60 * SR, dtype=np.float32)
    found, wanted = (np.square(view(x, SR, **options).magnitude).mean(axis=1) for view in (sharp, wavelat.cqt))
    assert found == pytest.approx(wanted, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("low", [40, 57, 69, 80, 100])
def test_a_gain_parts_two_tones_a_third_apart(low):
    first, second = chord([low]), chord([low + 3])
    view = sharp(np.stack([first + second, second]))
    own = (np.arange(len(view.frequencies)) == low - C1)[:, None]
    assert error(view.apply(own)[0, MIDDLE], first[MIDDLE]) < 0.06
    assert error(view.apply(np.stack([~own, own]))[0, MIDDLE], second[MIDDLE]) < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("options", [*OPTIONS, {"fmin": 200, "bins": 20, "pad_mode": "reflect"}], ids=str)
def test_gains_that_add_up_to_1_give_parts_that_add_up_to_the_input(options):
    view = sharp(x := music(SR, 1), **options)
    gain = noise(view.magnitude.shape)
    assert error(view.apply(gain, outside=0.2) + view.apply(1 - gain, outside=0.8), x) < 1e-5


def test_a_gain_on_one_frame_takes_a_click_out_of_the_bass():
    x, tone = np.zeros(3 * SR), chord([60]) / 1000
    x[130 * 256] = 1
    view = sharp(x)
    assert np.abs(view.apply((np.arange(len(view.times)) != 130)[None])).max() < 1e-3
    assert error(sharp(tone, fmin=500).apply(0, outside=1)[MIDDLE], tone[MIDDLE]) < 1e-3


@pytest.mark.parametrize("level", [0, 1e-42, 1e-15, 1e15])
@pytest.mark.parametrize("length", [1, 3000])
def test_silence_and_extremes_give_no_nan(level, length):
    view = sharp(x := level * noise(length), 8000, fmin=100)
    assert np.isfinite(view.magnitude).all()
    expected = (level > 1e-30) * level * sharp(noise(length), 8000, fmin=100).magnitude.astype(float)
    assert np.abs(view.magnitude - expected).max() <= 0.01 * expected.max()
    assert np.abs(view.apply(1) - x).max() <= 1e-5 * level + 1e-38


@pytest.mark.parametrize("options", [{}, {"pad_mode": "reflect", "gamma": 10, "filter_scale": 2}], ids=str)
@pytest.mark.parametrize("blocks", [1, 7, 300])
def test_a_stream_gives_the_whole_matrix(options, blocks):
    x, stream = music(8000, 2), wavelat.cqt_stream(8000, fmin=55, reassign=True, **options)
    found = np.concatenate([*map(stream.push, np.array_split(x, blocks)), stream.flush()], axis=-1)
    assert error(found, sharp(x, 8000, fmin=55, **options).magnitude) < 0.02


def test_memory_does_not_grow_with_the_length():
    measure, block = ViewSettings({"reassign": True, "fmin": 200}).resolve(8000), noise((1, 40_000), dtype=np.float32)

    def peak(blocks):
        tracemalloc.start()
        for _ in measure.of_blocks([block] * blocks, None, no_progress):
            pass
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(40) < 1.5 * peak(4)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--like librosa", "reassign and like"),
        ("--wavelet morlet", "only for a Cauchy wavelet"),
        ("--wavelet morse", "only for a Cauchy wavelet"),
        ("--boundary periodic", "boundary 'zero'"),
        ("--bins-per-octave 120 --filter-scale 1.2 --fmin 1000", "2 rows a bin"),
    ],
)
def test_what_does_not_go_with_it(refused, song, flags, cause):
    refused("cqt", song, "--reassign", *flags.split(), cause=cause, status=2)


@pytest.mark.slow
def test_the_commands_take_it(cli, refused, song):
    (record,) = cli("cqt", song, "-o", "v.npz", "--reassign", "--plot", "v.png", "--json").records
    view = wavelat.cqt(song, reassign=True)
    assert record["reassign"] is cli("info", "v.npz", "--json").records[0]["reassign"] is True
    assert np.load("v.npz")["format_version"] == 3
    assert error(wavelat.cqt("v.npz").magnitude, view.magnitude) < 0.02
    Path("c.toml").write_text("[cqt]\nreassign = true\n")
    cli("analyze", song, "--bins-per-octave", "12")
    cli("cqt", "song.npz", "-c", "c.toml", "-o", "v.npy", "--time-major")
    assert error(np.load("v.npy"), view.magnitude.swapaxes(1, 2)) < 0.02
    cli("plot", "v.npz", "--reassign", "--force")
    cli("plot", "song.npz", "--reassign", "--start", "0.2", "--freq-min", "C4", "-o", "detail.png")
    refused("griffinlim", "v.npz", cause="a reassigned view does not tell", status=1)
    cli("cqt", song, "-o", "pooled.npz")
    refused("plot", "pooled.npz", "--reassign", cause="reassign = True contradicts", status=2)


@pytest.mark.parametrize("rate", [SR, SR // 2])
def test_a_stored_gain_acts_where_its_view_showed_the_sound(cli, rate):
    first, second = chord([57]) / 4, chord([60]) / 4
    soundfile.write("a.wav", first + second, SR, "FLOAT")
    cli("analyze", "a.wav", "--precision", "single")
    cli("cqt", "a.wav", "-o", "v.npz", "--reassign", "--sr", rate)
    with np.load("v.npz") as view:
        gain = np.isclose(view["frequencies"], 220, rtol=1e-3)[:, None]
        np.savez("gain.npz", gain=gain, **{key: view[key] for key in ("frequencies", "times", "config")})
    cli("synthesize", "a.npz", "--gain", "gain.npz", "-o", "kept.wav")
    assert error(soundfile.read("kept.wav")[0][MIDDLE], first[MIDDLE]) < 0.06


def test_the_picture_has_thin_lines_at_the_right_place():
    x = np.concatenate([np.zeros(3 * SR), chord([57])]).astype(np.float32)
    excerpt = Excerpt(2.5, 1.5, 100, 1000)
    found = suited_picture(from_signal(x, SR, None).audio, {"reassign": True}, excerpt, no_progress)
    usual = picture_of(from_signal(x, SR, wavelat.FilterBank()), excerpt, no_progress)
    assert found.seconds == pytest.approx(usual.seconds)
    line, blurred = (picture.power[:, -1] > picture.power[:, -1].max() / 100 for picture in (found, usual))
    assert found.hertz[1:][line] == pytest.approx(220, rel=0.015)
    assert line.sum() < blurred.sum() / 10
    assert found.seconds[(found.power.max(axis=0) > found.power.max() / 1000).argmax()] == pytest.approx(3, abs=0.01)


def test_the_stored_sample_opens():
    stored = wavelat.cqt(DATA / "view-format-3.npz")
    assert json.loads(str(np.load(DATA / "view-format-3.npz")["config"]))["reassign"]
    wanted = wavelat.cqt(DATA / "source.wav", fmin=1000, hop=64, filter_scale=2, reassign=True)
    assert error(stored.magnitude, wanted.magnitude) < 0.02
    assert stored.bank == wanted.bank
