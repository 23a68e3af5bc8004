"""Does a pretrained model give the same answers behind our front end? PESTO, a pitch tracker, on each recording.

pip install --no-deps pesto-pitch && pip install omegaconf tqdm
python benchmarks/models.py AUDIO_DIR...
"""

import argparse
import copy
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import torch
from common import audio_files, print_machine, print_table, race, read_mono
from torch import Tensor

import wavelat
from wavelat.base.arrays import Array

STEP_MS, SECONDS = 10, 20
VOICED, CENTS = 0.5, 10  # the least confidence of a voiced frame, and how far two pitches may differ
# The checkpoint's front end. Its lowest bin lies a third of a semitone below A0, so that A0 is the middle of three.
VIEW: dict[str, Any] = {"bins_per_octave": 36, "fmin": 27.5 * 2 ** (-1 / 36), "bins": 251, "gamma": 7}


class FrontEnd(torch.nn.Module):
    """In the place of PESTO's harmonic CQT: (samples,) to (1, 1, bins, frames, 2)."""

    def __init__(self, sr: int, like: str | None) -> None:
        super().__init__()
        self.sr, self.like = sr, like

    def forward(self, x: Tensor) -> Tensor:
        view = wavelat.cqt(x.numpy(), self.sr, hop=f"{STEP_MS}ms", like=self.like, pad_mode="reflect", **VIEW)
        values = view.values if self.like else view.magnitude.astype(np.complex64)
        return torch.view_as_real(torch.from_numpy(values))[None, None]


def pesto(sr: int) -> Any:
    sys.modules.setdefault("torchaudio", ModuleType("torchaudio"))  # PESTO needs it only to read files
    from pesto.loader import load_model

    return load_model("mir-1k_g7", STEP_MS, sr)


def answers(model: Any, x: Tensor) -> tuple[Array, Array]:
    """For each frame, the pitch in cents and whether it is voiced."""
    semitones, confidence, *_ = model(x)
    return 100 * semitones.numpy(), confidence.numpy() > VOICED


def agreement(model: Any, x: Tensor, sr: int, like: str | None, wanted: tuple[Array, Array]) -> Array:
    """For each frame, whether the voicing is the same, and whether the pitch is too."""
    swapped = copy.deepcopy(model)
    swapped.preprocessor.hcqt_kernels = FrontEnd(sr, like)
    pitch, voiced = answers(swapped, x)
    return np.array([voiced == wanted[1], (voiced == wanted[1]) & (np.abs(pitch - wanted[0]) <= CENTS)])


def rows(paths: list[Path]) -> Iterator[list[Any]]:
    everything = []
    for path in paths:
        samples, sr = read_mono(path)
        x, model = torch.from_numpy(samples[: SECONDS * sr]), pesto(sr)
        wanted = answers(model, x)
        same = np.concatenate([agreement(model, x, sr, like, wanted) for like in ("nnaudio", None)])
        front_ends = {"ours": FrontEnd(sr, "nnaudio"), "theirs": model.preprocessor.hcqt_kernels}
        seconds = race({name: partial(layer, x) for name, layer in front_ends.items()}, 3)
        everything.append(same)
        yield [path.stem, *percentages(same), seconds["ours"] / seconds["theirs"]]
    yield ["All", *percentages(np.concatenate(everything, axis=1)), ""]


def percentages(same: Array) -> list[Any]:
    return [same.shape[1], *(f"{share:.2%}" for share in same.mean(axis=1))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path, nargs="+")
    paths = [path for folder in parser.parse_args().audio for path in audio_files(folder)]
    print_machine()
    print(f"Both front ends on {torch.get_num_threads()} threads\n")
    header = ["", "Frames", "Same voicing", "and pitch", "Without `like`: voicing", "and pitch", "Front end's time"]
    with torch.inference_mode():
        print_table(header, rows(paths))


if __name__ == "__main__":
    main()
