"""Render two of the seeded pieces of render_midi.py as a folder of stems each, for nmf.py and masks.py.

python benchmarks/render_stems.py OUT_DIR [--soundfont FILE] [--seed N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from common import run
from render_midi import PIECES, RATE, SECONDS, compose, write_midi

NAMES = ("pop", "trumpet")
PARTS = {0: "melody", 1: "chords", 2: "bass", 9: "drums"}  # by MIDI channel


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--soundfont", default="/usr/share/sounds/sf2/FluidR3_GM.sf2")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    for name in NAMES:
        song = args.out / f"MIDI {name}"
        song.mkdir(parents=True, exist_ok=True)
        notes = compose(PIECES[name], rng)
        for channel in {note[2] for note in notes}:
            with tempfile.TemporaryDirectory() as folder:
                midi, wav = Path(folder, "stem.mid"), Path(folder, "stem.wav")
                write_midi(midi, PIECES[name], [note for note in notes if note[2] == channel])
                run("fluidsynth", "-niq", "-g", 0.6, "-r", RATE, "-F", wav, args.soundfont, midi)
                audio = soundfile.read(wav, SECONDS * RATE, fill_value=0)[0].mean(axis=1)
            soundfile.write(song / f"{PARTS[channel]}.flac", audio, RATE, "PCM_24")


if __name__ == "__main__":
    main()
