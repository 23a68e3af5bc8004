"""Every sound stays on its speaker, as judged by ffmpeg."""

import io
import json
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import cat, ffmpeg
from support import SMALL, SMALL_FLAGS, edit_npz, needs_ffmpeg

import wavelat
from wavelat.errors import ParameterError, WavelatWarning
from wavelat.io.audio.reader import Selection, open_audio, open_file
from wavelat.io.audio.writer import write_audio, write_signal
from wavelat.io.view_file import ViewReader

pytestmark = [needs_ffmpeg, pytest.mark.filterwarnings("error::wavelat.errors.WavelatWarning")]
RATE = 48000
# Low enough to pass through the channel for low frequencies.
HERTZ = {"FL": 30, "FR": 40, "FC": 50, "LFE": 60, "BL": 70, "BR": 80, "BC": 90, "SL": 100, "SR": 110}
FIVE_ONE = ("FL", "FR", "FC", "LFE", "BL", "BR")
SEVEN_ONE = (*FIVE_ONE, "SL", "SR")


def tones(speakers):
    return np.array([np.sin(2 * np.pi * HERTZ[name] * np.arange(RATE // 5) / RATE) / 4 for name in speakers])


def heard(signal):
    """The speaker that each channel's tone was made for, or None if the tone is lost."""
    names = {hertz: name for name, hertz in HERTZ.items()}
    peaks = np.abs(np.fft.rfft(signal, RATE)).argmax(axis=1)
    return tuple(
        names.get(round(peak, -1)) if row.std() > 0.1 else None for peak, row in zip(peaks, signal, strict=True)
    )


def played(name, speakers):
    """What ffmpeg sends to each of these speakers. One that the file lacks stays silent."""
    # With gains of exactly 1, the filter takes a shortcut that goes wrong for some orders.
    routes = "|".join(f"c{index}=0.9*{speaker}" for index, speaker in enumerate(speakers))
    raw = ffmpeg("-guess_layout_max", "0", "-i", name, "-af", f"pan={len(speakers)}c|{routes}", "-f", "f64le", "-")
    return heard(np.frombuffer(raw).reshape(-1, len(speakers)).T)


def made_by_ffmpeg(name, speakers, *options):
    Path("raw").write_bytes(tones(speakers).T.tobytes())
    ffmpeg("-f", "f64le", "-ar", str(RATE), "-channel_layout", "+".join(speakers), "-i", "raw", *options, name)
    return name


def opened(name, **selection):
    with open_file(name) as file, open_audio(file, Selection(**selection)) as audio:
        return audio.read(), audio.speakers


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["wav", "w64", "flac", "ogg", "opus", "aiff", "caf", "wv"])
def test_the_speakers_of_a_file_are_read(suffix):
    signal, speakers = opened(made_by_ffmpeg(f"a.{suffix}", SEVEN_ONE))
    assert heard(signal) == speakers
    if suffix != "wv":  # the order is the file's
        assert heard(soundfile.read(f"a.{suffix}")[0].T) == speakers


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff"])
def test_an_unusual_layout_is_read(suffix):
    signal, speakers = opened(made_by_ffmpeg(f"a.{suffix}", ("FL", "FR", "LFE")))
    assert heard(signal) == speakers == ("FL", "FR", "LFE")


@pytest.mark.parametrize("suffix", ["wav", "rf64", "w64", "flac", "aiff", "caf"])
def test_a_mask_is_written(suffix):
    speakers = ("BC", "LFE", "FR", "FL", "FC")
    write_signal(f"a.{suffix}", tones(speakers), RATE, "PCM_16", speakers)
    assert played(f"a.{suffix}", speakers) == speakers
    signal, back = opened(f"a.{suffix}")
    assert heard(signal) == back
    assert signal.shape == soundfile.read(f"a.{suffix}")[0].T.shape == (5, RATE // 5)


@pytest.mark.parametrize(
    ("name", "subtype", "speakers"),
    [
        ("a.ogg", "VORBIS", FIVE_ONE),
        ("a.ogg", "VORBIS", ("FL", "FR", "FC", "LFE", "BC", "SL", "SR")),
        ("a.opus", "OPUS", SEVEN_ONE),
        ("a.caf", "ALAC_16", FIVE_ONE),
    ],
)
def test_a_codec_gets_its_own_order(name, subtype, speakers):
    signal = tones(speakers)
    write_audio(name, [signal], sample_rate=RATE, channels=len(signal), length=9, subtype=subtype, speakers=speakers)
    assert played(name, speakers) == speakers
    signal, back = opened(name)
    assert heard(signal) == back


def test_side_speakers_are_the_surround_pair_of_ogg():
    speakers = ("FL", "FR", "FC", "LFE", "SL", "SR")
    write_signal("a.ogg", tones(speakers), RATE, speakers=speakers)
    assert played("a.ogg", FIVE_ONE) == speakers


def test_unnamed_channels_are_taken_in_the_order_of_wav():
    with pytest.warns(WavelatWarning, match="only the bass of channel 4"):
        write_signal("a.ogg", tones(FIVE_ONE), RATE)
    assert played("a.ogg", FIVE_ONE) == FIVE_ONE


@pytest.mark.parametrize(("name", "cause"), [("a.ogg", "LFE plays on FC"), ("a.au", "cannot name")])
def test_a_layout_that_does_not_fit_is_named(name, cause):
    with pytest.warns(WavelatWarning, match=cause):
        write_signal(name, tones(["FL", "FR", "LFE"]), RATE, speakers=("FL", "FR", "LFE"))


@pytest.mark.parametrize("name", ["a.wav", "a.rf64", "a.aiff"])
def test_no_speakers_are_invented(name):
    write_signal(name, tones(FIVE_ONE), RATE)
    assert opened(name)[1] is None


def test_mono_and_stereo_are_plain():
    soundfile.write("a.wav", tones(["FL", "FR"]).T, RATE, format="WAVEX")
    assert opened("a.wav")[1] is None
    assert opened(made_by_ffmpeg("b.wav", FIVE_ONE), mono=True)[1] is None


def test_core_audio_labels():
    soundfile.write("a.caf", tones(["FC", "BL", "SL"]).T, RATE)
    layout = struct.pack(">III" + "I16x" * 3, 0, 0, 3, 3, 33, 5)  # centre, rear surround left, left surround
    data = Path("a.caf").read_bytes()
    assert opened(cat("b.caf", data[:52], b"chan", len(layout).to_bytes(8), layout, data[52:]))[1] == ("FC", "BL", "SL")


@pytest.mark.parametrize("speakers", [("FL",), ("FL", "FL"), ("FL", "left"), "FL", (1, [])])
def test_wrong_speakers(speakers):
    with pytest.raises(ParameterError, match="2 different names"):
        write_signal("a.wav", np.zeros((2, 9)), RATE, speakers=speakers)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "target"), [("ogg", "wav"), ("wav", "ogg"), ("wav", "wav"), ("opus", "flac"), ("m4a", "opus")]
)
def test_from_file_to_file(cli, source, target):
    cli("analyze", made_by_ffmpeg(f"a.{source}", FIVE_ONE), *SMALL_FLAGS)
    assert "warning" not in cli("synthesize", "a.npz", "-o", f"b.{target}").err
    assert played(f"b.{target}", FIVE_ONE) == FIVE_ONE


def test_through_load_and_save():
    with Path(made_by_ffmpeg("a.ogg", FIVE_ONE)).open("rb") as file:
        data = wavelat.load(file, wavelat.FilterBank(**SMALL))
    assert heard(data.synthesize()) == data.speakers == ("FL", "FC", "FR", "BL", "BR", "LFE")
    wavelat.save("a.npz", replace(data, subtype="PCM_16"))
    wavelat.save("b.wav", wavelat.load(io.BytesIO(Path("a.npz").read_bytes())))
    assert played("b.wav", FIVE_ONE) == FIVE_ONE
    wavelat.save("mono.wav", replace(data, coefs=data.coefs[0]))
    assert soundfile.info("mono.wav").format == "WAV"
    with pytest.warns(WavelatWarning, match="6 speakers are named for 3"):
        wavelat.save("three.wav", replace(data, coefs=data.coefs[3:]))


def test_a_file_without_speakers_has_those_of_its_codec(cli):
    cli("analyze", made_by_ffmpeg("a.ogg", FIVE_ONE), *SMALL_FLAGS)
    config = json.loads(str(np.load("a.npz")["config"]))
    del config["speakers"]
    edit_npz("a.npz", "released.npz", config=json.dumps(config))
    cli("synthesize", "released.npz")
    assert played("released.wav", FIVE_ONE) == FIVE_ONE


@pytest.mark.slow
def test_through_the_applications(cli):
    name = made_by_ffmpeg("a.ogg", FIVE_ONE)
    cli("nmf", name, "-k", "1", "--iterations", "1", "-o", "parts", *SMALL_FLAGS)
    assert played("parts/component_01.wav", FIVE_ONE) == FIVE_ONE
    # Phase retrieval need not keep a pitch so low, but it keeps silence where it is.
    write_signal("b.ogg", tones(FIVE_ONE) * np.eye(6)[1, :, None], RATE, speakers=FIVE_ONE)
    cli("griffinlim", "b.ogg", "--iterations", "1", "-o", "rebuilt.wav", *SMALL_FLAGS)
    signal, speakers = opened("rebuilt.wav")
    assert speakers[signal.std(axis=1).argmax()] == "FR"


def test_a_view_keeps_its_speakers(cli):
    name = made_by_ffmpeg("a.wav", FIVE_ONE)
    wavelat.save("saved.npz", wavelat.cqt(name, fmin=1000))
    cli("cqt", name, "--fmin", "1000", "-o", "view.npz")
    for view in ("saved.npz", "view.npz"):
        with Path(view).open("rb") as file:
            assert ViewReader(file).header.speakers == FIVE_ONE
