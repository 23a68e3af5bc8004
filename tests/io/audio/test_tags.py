"""The tags of a processed copy. Inputs come from the program ffmpeg or are built here, and ffprobe is the measure."""

import re
import struct
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from audio_support import cat, ffmpeg, ffprobe, read
from support import needs_ffmpeg, noise

from wavelat.io.audio.tags.blocks import COMMENT, add_blocks

SR = 48000
TEXTS = {"title": "Jóga 日本", "artist": "Björk", "composer": "Café", "track": "3/12", "comment": "a\nb"}
STALE = {"REPLAYGAIN_TRACK_GAIN": "-6 dB", "R128_TRACK_GAIN": "-512", "iTunSMPB": "0 840", "iTunNORM": "0"}
CHAPTERS = [(0, "Один"), (0.4, "Two")]
TIME_CODE = 2**33 + 5


@pytest.fixture(autouse=True)
def source():
    soundfile.write("a.wav", noise(SR) / 16, SR, "PCM_16")


@pytest.fixture
def copy(cli):
    """Process a file, and return the names in the note on lost tags."""

    def run(source, output, *options):
        lines = cli("edit", source, "-o", output, "--gain", "-20", "0-", *options).err
        assert "warning" not in lines
        (names,) = re.findall(r"left out: (.*)", lines) or [""]
        return names

    return run


def tagged(name, cover=None, *options):
    pairs = "".join(f"{key}={text}\n" for key, text in (TEXTS | STALE | {"MINE": "mine"}).items()).replace(
        "a\nb", "a\\\nb"
    )
    chapters = "[CHAPTER]\nTIMEBASE=1/10\nSTART={}\nEND={}\ntitle={}\n"
    Path("tags").write_text(
        f";FFMETADATA1\n{pairs}{chapters.format(0, 4, 'Один')}{chapters.format(4, 10, 'Two')}", "utf-8"
    )
    picture = []
    if cover:
        ffmpeg("-f", "lavfi", "-i", "testsrc=s=32x32", "-frames:v", "1", "-c:v", cover, "-f", "image2pipe", "cover")
        picture = ["-i", "cover", "-map", "0", "-map", "2", "-c:v", "copy", "-disposition:v", "attached_pic"]
    ffmpeg("-i", "a.wav", "-i", "tags", *picture, "-map_metadata", "1", "-map_chapters", "1", *options, name)
    return name


def by_pyav(name):
    with av.open(name) as file:
        return {key.lower(): text for key, text in (file.streams.audio[0].metadata | file.metadata).items()}


def has_stale(name):
    return re.search(rb"(?i)replaygain|r128_|itunsmpb|itunnorm", Path(name).read_bytes().replace(b"\0", b""))


@needs_ffmpeg
@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["mp3", "m4a", "flac", "opus", "ogg", "aiff", "wav"])
@pytest.mark.parametrize(
    ("name", "cover", "options"),
    [("b.mp3", "png", "-id3v2_version 3"), ("b.m4a", "mjpeg", ""), ("b.aiff", "png", "-write_id3v2 1")],
)
def test_texts_covers_and_chapters_are_carried(copy, name, cover, options, suffix):
    output = f"c.{suffix}"
    assert not copy(tagged(name, cover, *options.split()), output)
    found = ffprobe(output)
    # Before version 8, FFmpeg reads only the chunk INFO of a WAV file that has both that and ID3.
    tags = by_pyav(output) | found.tags if suffix == "wav" else found.tags
    assert {key: tags.get(key) for key in TEXTS} == TEXTS
    assert tags.get("mine") == ffprobe(name).tags.get("mine")
    assert (found.covers, found.chapters) == ([cover], CHAPTERS)
    assert ffmpeg("-i", output, "-map", "0:v", "-c", "copy", "-f", "image2pipe", "-") == Path("cover").read_bytes()
    assert not has_stale(output)


@needs_ffmpeg
@pytest.mark.slow
@pytest.mark.parametrize("suffixes", ["flac flac", "opus opus", "flac ogg", "opus mp3", "caf caf", "mka flac"])
def test_what_describes_the_old_samples_goes(cli, suffixes):
    source, suffix = suffixes.split()
    assert has_stale(tagged(f"b.{source}"))
    cli("denoise", f"b.{source}", "-o", f"c.{suffix}", "--residual", f"d.{suffix}")
    for name in (f"c.{suffix}", f"d.{suffix}"):
        assert not has_stale(name)
        assert ffprobe(name).tags.items() >= (TEXTS | {"mine": "mine"}).items()


@needs_ffmpeg
@pytest.mark.slow
def test_a_cover_goes_through_ogg(copy):
    copy(tagged("b.flac", "png"), "c.opus")
    copy("c.opus", "d.flac")
    assert ffprobe("c.opus").covers == ffprobe("d.flac").covers == ["png"]
    assert Path("cover").read_bytes() in Path("d.flac").read_bytes()


@needs_ffmpeg
@pytest.mark.slow
def test_one_note_names_what_is_lost(copy):
    tagged("b.mp3", "png")
    assert copy("b.mp3", "c.caf") == "cover, chapters"
    assert {*copy("b.mp3", "c.w64").split(", ")} == {*TEXTS, "MINE", "cover", "chapters"}


@needs_ffmpeg
@pytest.mark.slow
@pytest.mark.parametrize(("name", "output"), [("b.mp3", "c.mp3"), ("b.m4a", "c.m4a"), ("b.opus", "c.flac")])
def test_an_excerpt_has_no_chapters_at_wrong_times(cli, name, output):
    assert "left out: chapters" in cli("denoise", tagged(name), "-o", output, "--start", "0.2").err
    assert (ffprobe(output).chapters, ffprobe(output).tags["artist"]) == ([], "Björk")


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def chunks_of(name):
    data, at, found = Path(name).read_bytes(), 12, []
    assert struct.unpack_from("<I", data, 4)[0] == len(data) - 8
    while at < len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        found.append((name, data[at + 8 : at + 8 + size]))
        at += 8 + size + size % 2
    return found


def bext(loudness, time=TIME_CODE):
    fields = (b"Sc\xe8ne 1", b"Recorder", b"REF", b"2020-01-02", b"10:11:12", time, 2, b"", *[loudness] * 5, b"")
    return struct.pack("<256s32s32s10s8sQH64s5h180s", *fields) + b"A=PCM\r\n"


def broadcast(info=b""):
    plain = dict(chunks_of("a.wav"))
    chunks = [
        (b"bext", bext(-2300)),
        (b"fmt ", plain[b"fmt "]),
        (b"chna", b"odd"),
        (b"iXML", b"<SCENE>1</SCENE><LOUDNESS><LOUDNESS_VALUE>-23</LOUDNESS_VALUE></LOUDNESS>"),
        (b"levl", bytes(120)),
        (b"data", plain[b"data"]),
        (b"wamd", b"12345"),
        (b"MD5 ", bytes(16)),
        (b"cue ", struct.pack("<III4sIII", 1, 1, SR // 2, b"data", 0, 0, SR // 2)),
        (b"LIST", b"INFO" + chunk(b"INAM", b"Caf\xe9\0") + info),
    ]
    return cat("b.wav", chunk(b"RIFF", b"WAVE" + b"".join(chunk(*item) for item in chunks)))


def test_wav_keeps_every_chunk_but_the_stale_ones(copy):
    assert not copy(broadcast(), "c.wav")
    before, after = dict(chunks_of("b.wav")), dict(chunks_of("c.wav"))
    assert [*after] == [b"fmt ", b"bext", b"chna", b"iXML", b"data", b"wamd", b"cue ", b"LIST"]
    assert (after.pop(b"bext"), after.pop(b"iXML")) == (bext(0x7FFF), b"<SCENE>1</SCENE>")
    assert all(body == before[name] for name, body in after.items() if name != b"data")
    assert np.abs(soundfile.read("c.wav")[0] - read("a.wav")[:, 0] / 10).max() < 2**-15


def test_a_joined_wav_file_is_no_chunk(copy):
    copy(cat("twice.wav", broadcast(), "a.wav"), "c.wav")
    assert b"RIFF" not in dict(chunks_of("c.wav"))


def test_the_time_code_of_an_excerpt_moves(cli):
    cli("denoise", broadcast(), "-o", "c.wav", "--start", "0.25", "--residual", "d.flac")
    assert dict(chunks_of("c.wav"))[b"bext"] == bext(0x7FFF, TIME_CODE + SR // 4)
    assert b"cue " not in dict(chunks_of("c.wav"))
    assert by_pyav("d.flac")["time_reference"] == str(TIME_CODE + SR // 4)


@pytest.mark.parametrize("suffix", ["flac", "mp3", "m4a"])
@pytest.mark.parametrize("info", [b"", chunk(b"ICMT", b"other\0") + chunk(b"ICRD", b"1999\0")], ids=["alone", "INFO"])
def test_the_fields_of_bext_go_into_other_formats_and_back(copy, suffix, info):
    assert copy(broadcast(info), f"c.{suffix}") == "chna, iXML, wamd"
    tags = by_pyav(f"c.{suffix}")
    assert (tags["title"], tags["time_reference"]) == ("Café", str(TIME_CODE))
    assert {*tags.values()} >= {"Scène 1", "Recorder", "REF", "2020-01-02", "10:11:12", "A=PCM\r\n"}
    with av.open(f"c.{suffix}") as file:
        assert [item["start"] * item["time_base"] for item in file.chapters()][-1] == 0.5
    copy(f"c.{suffix}", "d.wav")
    assert dict(chunks_of("d.wav"))[b"bext"][256:346] == bext(0)[256:346]


def mp3_with(version, frames, flags=0):
    def seven_bits(size):
        return bytes(size >> shift & 127 for shift in (21, 14, 7, 0))

    size = {2: lambda n: n.to_bytes(3), 3: lambda n: n.to_bytes(4) + bytes(2), 4: lambda n: seven_bits(n) + bytes(2)}
    body = b"".join(name + size[version](len(data)) + data for name, data in frames) + bytes(20)
    body = body.replace(b"\xff", b"\xff\0") if flags else body
    soundfile.write("plain.mp3", read("a.wav"), SR)
    return cat("b.mp3", b"ID3" + bytes([version, 0, flags]) + seven_bits(len(body)) + body, "plain.mp3")


@pytest.mark.parametrize(("version", "flags"), [(2, 0), (3, 0), (3, 0x80), (4, 0)])
def test_id3_keeps_the_frames_that_ffmpeg_does_not_know(copy, version, flags):
    names = b"TP1 TXX COM POP RVA" if version == 2 else b"TPE1 TXXX COMM POPM RVA2"
    gain = b"\1" + "replaygain_track_gain\0".encode("utf-16") + "-6 dB".encode("utf-16")
    bodies = [b"\0Bj\xf6rk", gain, b"\0engiTunNORM\0" + b"0" * 200, b"rated\0\xff", b"level\0\1\0\0\0"]
    mp3_with(version, zip(names.split(), bodies, strict=True), flags)
    for output in ("c.mp3", "c.wav"):
        assert not copy("b.mp3", output)
        data = Path(output).read_bytes()
        assert (by_pyav(output)["artist"], b"rated\0\xff" in data, b"level" in data) == ("Björk", True, False)
        assert not has_stale(output)
    assert copy("b.mp3", "c.flac") == names.split()[3].decode()
    assert not has_stale("c.flac")


def test_several_artists_and_lyrics_keep_their_meaning(copy):
    copy(
        mp3_with(4, [(b"TPE2", b"\3A"), (b"TPE1", b"\3A\0B"), (b"USLT", b"\3eng\0la la"), (b"COMM", b"\3eng\0hi")]),
        "c.m4a",
    )
    assert (
        by_pyav("c.m4a").items() >= {"album_artist": "A", "artist": "A;B", "lyrics": "la la", "comment": "hi"}.items()
    )
    copy("c.m4a", "d.mp3")
    assert soundfile.SoundFile("d.mp3").comment == "hi"
    assert re.search(rb"(?s)USLT.{11}la la", Path("d.mp3").read_bytes())


def test_id3v1_is_read_as_latin_1(copy):
    soundfile.write("plain.mp3", read("a.wav"), SR)
    copy(cat("b.mp3", "plain.mp3", struct.pack("3s30s94sB", b"TAG", b"Caf\xe9", b"Bj\xf6rk", 255)), "c.mp3")
    assert by_pyav("c.mp3").items() >= {"title": "Café", "artist": "Björk"}.items()


def test_m4a_keeps_the_items_that_ffmpeg_does_not_know(copy):
    copy(mp3_with(4, [(b"TIT2", b"\3Title"), (b"TALB", b"\3feed"), (b"TXXX", b"\3xeplaygain_track_gain\0-6")]), "c.m4a")
    data = Path("c.m4a").read_bytes().replace(b"\xa9alb", b"purl").replace(b"xeplaygain", b"replaygain")
    assert has_stale(cat("d.m4a", data))
    assert not copy("d.m4a", "e.m4a")
    assert re.search(rb"(?s)purl.{16}feed", Path("e.m4a").read_bytes())
    assert (by_pyav("e.m4a")["title"], has_stale("e.m4a")) == ("Title", None)
    assert copy("d.m4a", "e.flac") == "purl"


def test_a_damaged_cover_is_named_and_stops_nothing(copy):
    assert (
        copy(mp3_with(4, [(b"TIT2", b"\3Title"), (b"APIC", b"\0image/jpeg\0\3\0\xff\xd8 cut off")]), "c.flac")
        == "cover"
    )
    assert soundfile.SoundFile("c.flac").title == "Title"


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_the_time_code_in_a_flac_file_moves_with_an_excerpt(cli, suffix):
    ffmpeg("-i", "a.wav", "-metadata", "TIME_REFERENCE=1000", "b.flac")
    cli("denoise", "b.flac", "-o", f"c.{suffix}", "--start", "0.5")
    assert by_pyav(f"c.{suffix}")["time_reference"] == str(1000 + SR // 2)


def test_a_comment_beside_a_description(copy):
    soundfile.write("b.flac", noise(SR) / 16, SR)
    with Path("b.flac").open("r+b") as file:
        add_blocks(file, "FLAC", [(COMMENT, b"COMMENT=short"), (COMMENT, b"DESCRIPTION=long")])
    assert not copy("b.flac", "c.m4a")
    assert by_pyav("c.m4a").items() >= {"comment": "short", "description": "long"}.items()


def test_an_ape_tag_is_named_as_lost(copy):
    soundfile.write("b.mp3", noise(SR) / 16, SR)
    item = struct.pack("<II", 4, 0) + b"Conductor\0Anna"
    with Path("b.mp3").open("ab") as file:
        file.write(item + b"APETAGEX" + struct.pack("<IIII8x", 2000, len(item) + 32, 1, 0))
    assert copy("b.mp3", "c.mp3") == "the APE tag"


def test_a_lossy_output_far_above_full_scale_gets_a_warning(cli):
    assert "clipped" in cli("edit", "a.wav", "-o", "b.mp3", "--gain", "20", "0-").err
