"""Compose seeded pieces, render them with FluidSynth, and write their exact onsets beside them.

python benchmarks/render_midi.py OUT_DIR [--soundfont FILE] [--seed N] [--legato]

With --legato they are solo lines in which most notes begin with a change of pitch alone, as in singing.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile

SECONDS = 20
RATE = 44100
SCALE = (0, 2, 4, 5, 7, 9, 11)
DRUMS = -1
# General MIDI programs: melody, then chords, bass and drums if there are any.
PIECES = {
    "piano": (0, 0),
    "guitar": (24, 25),
    "harpsichord": (6, 6),
    "vibraphone": (11, 4),
    "violin": (40,),
    "cello": (42,),
    "flute": (73, 46),
    "clarinet": (71,),
    "trumpet": (56, 0, 32),
    "jazz": (66, 0, 32, DRUMS),
    "rock": (29, 27, 33, DRUMS),
    "pop": (80, 4, 38, DRUMS),
}
LEGATO = {"oohs": 53, "aahs": 52, "voice": 54, "violin": 40, "cello": 42, "flute": 73, "oboe": 68, "trombone": 57}
BEND_RANGE = 12  # semitones

Note = tuple[float, float, int, int, int]  # start, length, MIDI channel, pitch, velocity


def compose(programs: tuple[int, ...], rng: np.random.Generator) -> list[Note]:
    step = 15 / rng.uniform(80, 130)  # a sixteenth note
    steps = int((SECONDS - 1.5) / step)
    roots = rng.integers(0, 6, steps // 8 + 1)
    notes: list[Note] = []

    def play(at: int, length: int, channel: int, pitch: int, loudness: int) -> None:
        start = round(0.5 + at * step, 3)
        notes.append((start, 0.95 * length * step, channel, pitch, int(loudness + rng.integers(-15, 16))))

    def tone(degree: int, base: int) -> int:
        return base + 12 * (degree // 7) + SCALE[degree % 7]

    at, degree = 0, 7
    while at < steps:
        length = int(rng.choice([1, 2, 2, 4, 4, 6]))
        degree = int(np.clip(degree + rng.choice([-3, -2, -1, -1, 1, 1, 2, 3]), 0, 13))
        play(at, length, 0, tone(degree, 48 if programs[0] == 42 else 60), 90)
        at += length
    for at in range(0, steps, 2):
        root = int(roots[at // 8])
        if len(programs) > 1 and at % 8 in (0, 6):
            for interval in (0, 2, 4):
                play(at, 6 if at % 8 == 0 else 2, 1, tone(root + interval, 48), 65)
        if len(programs) > 2 and at % 4 == 0:
            play(at, 4, 2, tone(root, 36), 90)
        if DRUMS in programs:
            play(at, 1, 9, {0: 36, 4: 38}.get(at % 8, 42), 85)
    return notes


def write_midi(path: Path, programs: tuple[int, ...], notes: list[Note]) -> None:
    events = [(start, channel, pitch, velocity) for start, _, channel, pitch, velocity in notes]
    events += [(start + length, channel, pitch, 0) for start, length, channel, pitch, _ in notes]
    track = mido.MidiTrack(
        mido.Message("program_change", channel=channel, program=program)
        for channel, program in enumerate(programs)
        if program != DRUMS
    )
    now = 0
    for time, channel, pitch, velocity in sorted(events):
        tick = round(1000 * time)  # 500 ticks a beat at 120 beats a minute
        track.append(mido.Message("note_on", channel=channel, note=pitch, velocity=velocity, time=tick - now))
        now = tick
    mido.MidiFile(tracks=[track], ticks_per_beat=500).save(path)


def write_legato(path: Path, program: int, rng: np.random.Generator) -> list[float]:
    """Each phrase is one held key, which the pitch wheel bends from note to note with a glide and a vibrato.

    Returns the onsets: the start of each phrase, and the middle of each glide.
    """
    key = 52 if program in (42, 57) else 64
    events: list[tuple[float, mido.Message]] = []
    onsets: list[float] = []
    start = 0.5
    while start < SECONDS - 4:
        lengths = rng.choice([0.2, 0.3, 0.3, 0.45, 0.6], rng.integers(4, 7))
        degrees = np.cumsum([0, *rng.choice([-2, -1, -1, 1, 1, 2], len(lengths) - 1)]).clip(-6, 6)
        semitones = [12 * (degree // 7) + SCALE[degree % 7] for degree in degrees]
        begins, t = lengths.cumsum() - lengths, np.arange(0, lengths.sum(), 0.004)
        bend = rng.uniform(0, 0.5) * np.sin(2 * np.pi * rng.uniform(5, 6.5) * t)
        for begin, step in zip(begins[1:], np.diff(semitones), strict=True):
            bend += step * np.clip((t - begin) / rng.uniform(0.03, 0.1) + 0.5, 0, 1)
        wheel = np.rint(8191 * bend / BEND_RANGE).astype(int).tolist()
        events += [(start + at, mido.Message("pitchwheel", pitch=value)) for at, value in zip(t, wheel, strict=True)]
        for at, velocity in ((0, 90), (lengths.sum(), 0)):
            events.append((start + at, mido.Message("note_on", note=key, velocity=velocity)))
        onsets += (start + begins).tolist()
        start = round(start + lengths.sum() + rng.uniform(0.5, 0.9), 3)
    track = mido.MidiTrack([mido.Message("program_change", program=program)])
    for control, value in ((101, 0), (100, 0), (6, BEND_RANGE)):  # registered parameter 0 is the wheel's range
        track.append(mido.Message("control_change", control=control, value=value))
    now = 0
    for time, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=round(1000 * time) - now))
        now = round(1000 * time)
    mido.MidiFile(tracks=[track], ticks_per_beat=500).save(path)
    return onsets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--soundfont", default="/usr/share/sounds/sf2/FluidR3_GM.sf2")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--legato", action="store_true")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(args.seed)
    for name in LEGATO if args.legato else PIECES:
        with tempfile.TemporaryDirectory() as folder:
            midi, wav = Path(folder, "piece.mid"), Path(folder, "piece.wav")
            if args.legato:
                onsets = write_legato(midi, LEGATO[name], rng)
            else:
                notes = compose(PIECES[name], rng)
                write_midi(midi, PIECES[name], notes)
                onsets = [note[0] for note in notes]
            command = ["fluidsynth", "-niq", "-g", "0.6", "-r", str(RATE), "-F", str(wav), args.soundfont, str(midi)]
            subprocess.run(command, check=True)
            audio = soundfile.read(wav, SECONDS * RATE)[0].mean(axis=1)
        soundfile.write(args.out / f"{name}.flac", audio, RATE)
        np.savetxt(args.out / f"{name}.onsets", np.unique(onsets), fmt="%.6f")


if __name__ == "__main__":
    main()
