"""Files that were converted, cut, joined or damaged as in bug reports. ffmpeg's own decoding is the measure."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import cat, ffmpeg, read
from support import error, music, needs_ffmpeg, noise

import wavelat
from wavelat.errors import collect_warnings

pytestmark = needs_ffmpeg
PICTURE = ("-f", "lavfi", "-i", "testsrc=s=64x64:d=6")
SR = 44100


@pytest.fixture(autouse=True)
def source():
    soundfile.write("a.wav", np.resize(music(SR), 6 * SR), SR)


def heard(name, **selection):
    with collect_warnings() as warnings:
        return read(name, **selection), " | ".join(warnings)


def by_ffmpeg(name, channels=1):
    return np.frombuffer(ffmpeg("-i", name, "-f", "f64le", "-")).reshape(-1, channels)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("-c:a aac b.mkv", "-i b.mkv -c:a libopus c.ogg"),
        ("-c:a libmp3lame b.flv", "-i b.flv -c:a libopus c.ogg"),
        ("b.wma", "-i b.wma -c:a libopus -frame_duration 60 c.ogg"),
        ("-c:a libopus b.webm", "-i b.webm -c copy c.ogg"),
        ("-c:a libopus b.ogg", "-ss 1.3 -i b.ogg -c copy c.ogg"),
        ("-c:a libmp3lame b.flv", "-i b.flv -c:a libvorbis c.ogg"),
        ("-c:a libvorbis b.mkv", "-i b.mkv -c copy c.ogg"),
    ],
)
def test_ogg_whose_positions_disagree_with_its_packets(first, second, monkeypatch):
    ffmpeg("-i", "a.wav", *first.split())
    ffmpeg(*second.split())
    wanted = by_ffmpeg("c.ogg")
    monkeypatch.delattr("wavelat.io.audio.decoders._through_ffmpeg")  # libsndfile alone must do
    found, warnings = heard("c.ogg")
    assert error(found, wanted) < 0.01  # the two decoders of Opus differ by that much
    assert not warnings


@pytest.mark.parametrize("seconds", ["0.5", "4"])
def test_vorbis_that_was_cut_is_one_stretch_of_the_original(seconds):
    ffmpeg("-i", "a.wav", "-c:a", "libvorbis", "b.ogg")
    ffmpeg("-ss", "1.3", "-i", "b.ogg", "-t", seconds, "-c", "copy", "c.ogg")
    whole, (cut, warnings) = read("b.ogg")[:, 0], heard("c.ogg")
    (start,) = [at for at in np.flatnonzero(whole == cut[0, 0]) if whole[at + 1] == cut[1, 0]]
    assert start <= 1.3 * SR
    assert len(cut) >= float(seconds) * SR
    assert np.array_equal(cut[:, 0], whole[start : start + len(cut)])
    assert not warnings


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["libvorbis", "libopus"])
@pytest.mark.parametrize(("page", "place"), [(2, 300), (2, 0), (4, 300), (-1, 300)])
def test_a_damaged_ogg_page_is_measured(codec, page, place):
    ffmpeg("-i", "a.wav", "-t", "5.5", "-c:a", codec, "b.ogg")
    data, rate = bytearray(Path("b.ogg").read_bytes()), soundfile.info("b.ogg").samplerate
    data[[match.start() for match in re.finditer(b"OggS", data)][page] + place] ^= 0xFF
    found, warning = heard(cat("c.ogg", bytes(data)))
    missing = float(re.search(r"about (\S+) s are missing", warning)[1])
    assert 0.3 < missing < 1.1
    assert len(found) / rate + missing == pytest.approx(5.5, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("offsets", [("0", "3600"), ("3600", "0"), ("0", "0")])
def test_joined_transport_streams(cli, offsets):
    for name, offset in zip(("b.ts", "c.ts"), offsets, strict=True):
        ffmpeg("-y", "-i", "a.wav", "-c:a", "aac", "-output_ts_offset", offset, name)
    found, remark = heard(cat("joined.ts", "b.ts", "c.ts"))
    assert error(found, by_ffmpeg("joined.ts")) < 1e-5
    assert "two files were joined" in remark
    assert cli("info", "joined.ts", "-q").err == ""


@pytest.mark.slow
def test_a_stream_that_appears_late_is_named():
    ffmpeg("-stream_loop", "2", "-i", "a.wav", "-c:a", "aac", "b.ts")
    ffmpeg("-i", "a.wav", "-c:a", "mp2", "-streamid", "0:300", "-mpegts_pmt_start_pid", "4100", "c.ts")
    found, warning = heard(cat("joined.ts", "b.ts", "c.ts"))
    assert len(found) == len(read("b.ts"))
    assert "another audio stream begins later" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suffix", "first", "second", "channels"),
    [
        ("aac", "-ar 22050", "-ar 44100", 1),
        ("aac", "-ac 2", "-ac 6", 2),
        ("ac3", "-af pan=3.0(back)|c0=c0|c2=c0", "-af pan=2.1|c0=c0|c2=c0", 3),
    ],
)
def test_a_format_that_changes(suffix, first, second, channels):
    ffmpeg("-i", "a.wav", *first.split(), f"b.{suffix}")
    ffmpeg("-i", "a.wav", *second.split(), f"c.{suffix}")
    found, warning = heard(joined := cat(f"joined.{suffix}", f"b.{suffix}", f"c.{suffix}"))
    assert error(found, by_ffmpeg(joined, channels)) < 1e-3
    assert "all of it is converted" in warning


@pytest.mark.slow
@pytest.mark.parametrize("damage", [noise(3000).tobytes(), bytes(200_000)], ids=["noise", "more than a resync takes"])
def test_a_transport_stream_goes_on_after_damage(damage):
    ffmpeg(*PICTURE, "-i", "a.wav", "-c:v", "mpeg4", "-c:a", "aac", "b.ts")
    data = Path("b.ts").read_bytes()
    place = len(data) // 3
    found, warning = heard(cat("c.ts", data[:place], damage, data[place + 9000 :]))
    assert len(found) == pytest.approx(len(read("b.ts")), abs=2048)
    assert "damaged" in warning


@pytest.mark.slow
def test_a_damaged_picture_is_no_damaged_sound():
    ffmpeg(*PICTURE, "-i", "a.wav", "-c:v", "mpeg2video", "-g", "50", "-c:a", "aac", "b.ts")
    assert not heard(cat("c.ts", Path("b.ts").read_bytes()[188 * 30 :]))[1]


@pytest.mark.slow
@pytest.mark.parametrize("edit_list", ["0", "1"])
def test_one_wrong_duration_in_an_mp4_file(edit_list):
    ffmpeg("-i", "a.wav", "-use_editlist", edit_list, "b.m4a")
    data = bytearray(Path("b.m4a").read_bytes())
    table = data.rindex(b"stts") + 8
    entries, frames = struct.unpack_from(">2I", data, table)
    data[table : table + 12] = struct.pack(">7I", entries + 2, 100, 1024, 1, 2**30, frames - 101, 1024)
    for box in (b"stts", b"stbl", b"minf", b"mdia", b"trak", b"moov"):
        struct.pack_into(">I", data, place := data.rindex(box) - 4, int.from_bytes(data[place : place + 4]) + 16)
    found, warning = heard(cat("c.m4a", bytes(data)))
    assert len(found) == pytest.approx(len(by_ffmpeg("c.m4a")), abs=1024)
    assert ("that its header claims" if edit_list == "1" else "only up to 60 s") in warning


@pytest.mark.slow
def test_sound_that_begins_days_after_its_picture():
    ffmpeg(*PICTURE, "-itsoffset", "200000", "-i", "a.wav", "-c:v", "mpeg4", "-c:a", "flac", "b.mkv")
    found, warning = heard("b.mkv")
    assert np.array_equal(found, read("a.wav"))
    assert "jump by 200000.0 s" in warning


@pytest.mark.slow
def test_the_default_track_and_the_others(cli, refused):
    soundfile.write("b.wav", noise(999) / 8, SR)
    tags = ["-metadata:s:a:0", "language=ger", "-disposition:a:0", "0", "-disposition:a:1", "default"]
    ffmpeg(
        *PICTURE,
        "-i",
        "a.wav",
        "-i",
        "b.wav",
        "-map",
        "0",
        "-map",
        "1",
        "-map",
        "2",
        *tags,
        "-c:a",
        "flac",
        "-c:v",
        "mpeg4",
        "v.mkv",
    )
    found, remark = heard("v.mkv")
    assert np.array_equal(found, read("b.wav"))
    assert remark == "reading audio track 2: choose another with --track: 1 (ger)"
    assert wavelat.load("v.mkv", track=1).length == 6 * SR
    assert cli("info", "v.mkv", "--track", 1, "--json").records[0]["length"] == 6 * SR
    refused("cqt", "v.mkv", "--track", 3, cause="no audio track 3, as the file has only 2", status=1)
    refused("cqt", "a.wav", "--track", 2, cause="no audio track 2, as the file has only 1", status=1)


@pytest.mark.slow
def test_tags_that_are_not_utf8():
    ffmpeg(
        "-i",
        "a.wav",
        "-metadata",
        "title=caf#",
        "-metadata:s:a",
        "title=caf#",
        "-write_crc32",
        "0",
        "-c:a",
        "flac",
        "b.mka",
    )
    assert np.array_equal(read(cat("c.mka", Path("b.mka").read_bytes().replace(b"caf#", b"caf\xe9"))), read("a.wav"))


@pytest.mark.slow
def test_what_is_no_sound_is_named(refused):
    ffmpeg(*PICTURE, "-c:v", "mpeg4", "mute.mp4")
    refused("cqt", "mute.mp4", cause="a video without sound", status=1)
    Path("lfs.wav").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n")
    refused("cqt", "lfs.wav", cause="Git LFS pointer", status=1)
