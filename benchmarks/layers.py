"""The PyTorch layers against their peers: forward and backward, on batches of 8 clips and on equal threads.

python benchmarks/layers.py AUDIO_DIR
"""

import argparse
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import psutil
import torch
from common import music, print_machine, print_table, race, relative_error
from torch import Tensor

import wavelat
import wavelat.nn
from wavelat.compat import nnaudio

RATE, HOP, BATCH, LENGTH = 22050, 256, 8, 65536
OCTAVES = (7, 8)
VOCODER_RATE, VOCODER_LENGTH, VOCODER_SCALES = 48000, 16384, ((24, 512), (36, 256), (48, 256))  # bins an octave, hop
Layer = Callable[[Tensor], Tensor]


@dataclass(frozen=True)
class Trip:
    """A round trip of clips of `length` samples: through our `bank`, or without one through a peer's 9 octaves."""

    name: str
    bins_per_octave: int
    length: int
    bank: dict[str, Any] = field(default_factory=dict)

    def both_directions(self) -> tuple[Layer, Layer]:
        if self.bank:
            m = wavelat.nn.Wavelets(wavelat.FilterBank(bins_per_octave=self.bins_per_octave, sr=RATE, **self.bank))
            return m, partial(m.synthesize, length=self.length)
        if self.name == "CQT_pytorch":
            from cqt_nsgt_pytorch import CQT_nsgt

            with mock.patch("numpy.clip", partial(np.clip, casting="unsafe")):  # its set-up was written for NumPy 1
                nsgt = CQT_nsgt(9, self.bins_per_octave, "oct_complete", fs=RATE, audio_len=self.length)
            return (lambda x: nsgt.fwd(x[:, None])), (lambda c: nsgt.bwd(c)[:, 0])
        from cqt_pytorch import CQT

        peer = CQT(9, self.bins_per_octave, RATE, block_length=self.length, power_of_2_length=True)
        return (lambda x: peer.encode(x[:, None])), (lambda c: peer.decode(c)[:, 0])


GEOMETRIC = {"fmin": 21.5, "spacing": "geometric", "boundary": "periodic"}
PEERS = ("cqt-pytorch", "CQT_pytorch")  # by archinet, and by Eloi Moliner
RACES = [
    *([Trip("musical", B, LENGTH, {"hop": HOP}), *(Trip(name, B, LENGTH) for name in PEERS)] for B in (12, 36)),
    [  # Timbre-Trap's setting
        Trip("geometric, one matrix, hop 75 (it divides the clip)", 60, 3 * RATE, GEOMETRIC | {"hop": 75}),
        Trip("geometric, octaves, hop 150", 60, 3 * RATE, GEOMETRIC | {"hop": 150}),
        Trip("cqt-pytorch", 60, 3 * RATE),  # the set-up of CQT_pytorch fails at this setting
    ],
]


def clips(folder: Path, length: int, sr: int = RATE) -> Tensor:
    return torch.from_numpy(music(folder, 60, sr)[: BATCH * length].reshape(BATCH, length))


def there_and_back(layer: Layer, x: Tensor) -> None:
    layer(x.clone().requires_grad_()).square().sum().backward()


def compared(ours: Layer, name: str, x: Tensor, *arguments: Any, **keys: Any) -> list[Any]:
    """Return the milliseconds of our layer, and its ratios to the layer of that `name` in nnAudio and in nnaudio2."""
    peers = (import_module(f"{package}.features") for package in ("nnAudio", "nnAudio2"))
    layers = [ours, *(getattr(peer, name)(*arguments, **keys, verbose=False) for peer in peers)]
    own, *others = race({str(n): partial(there_and_back, layer, x) for n, layer in enumerate(layers)}).values()
    return [round(1000 * own), *(f"{own / seconds:.2g}" for seconds in others)]


def view_rows(x: Tensor) -> Iterator[list[Any]]:
    for B in (12, 36):
        for bins in (octaves * B for octaves in OCTAVES):
            ours = wavelat.nn.CQT(RATE, B, bins=bins, hop=HOP)
            yield [B, bins, *compared(ours, "CQT2010v2", x, RATE, HOP, n_bins=bins, bins_per_octave=B)]


def discriminator_rows(x: Tensor) -> Iterator[list[Any]]:
    for B, hop in VOCODER_SCALES:
        keys: dict[str, Any] = {"sr": VOCODER_RATE, "hop_length": hop, "n_bins": 9 * B, "bins_per_octave": B}
        keys |= {"pad_mode": "constant", "output_format": "Complex"}
        yield [B, hop, *compared(nnaudio.CQT2010v2(**keys, verbose=False), "CQT2010v2", x, **keys)]


def drop_in_rows(x: Tensor) -> Iterator[list[Any]]:
    for name in ("CQT1992v2", "CQT2010v2", "VQT"):
        yield [name, name, *compared(getattr(nnaudio, name)(verbose=False), name, x)]
    ours = wavelat.nn.CQT(RATE, bins=84, hop=512, like="librosa")
    yield ['CQT, like="librosa"', "CQT2010v2", *compared(ours, "CQT2010v2", x)]


def both_ways(forward: Layer, inverse: Layer, x: Tensor) -> Tensor:
    return inverse(forward(x))


def peak_of_training_step(trip: Trip, x: Tensor) -> float:
    """The megabytes that set-up and a round trip with its backward pass add. It needs Linux, and its own process."""
    there_and_back(torch.sin, x)
    before = psutil.Process().memory_info().rss
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    there_and_back(partial(both_ways, *trip.both_directions()), x)
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return (1024 * int(peak.split()[1]) - before) / 1e6


def trip_rows(folder: Path) -> Iterator[list[Any]]:
    for number, trips in enumerate(RACES):
        x, layers = clips(folder, trips[0].length), {trip.name: trip.both_directions() for trip in trips}
        seconds = race({name: partial(there_and_back, partial(both_ways, *pair), x) for name, pair in layers.items()})
        for place, (name, (forward, inverse)) in enumerate(layers.items()):
            c = forward(x)
            command = [sys.executable, __file__, str(folder), "--peak", str(number), str(place)]
            peak = float(subprocess.check_output(command).split()[-1])  # a peer prints a line of its own first
            error = relative_error(inverse(c).numpy(), x.numpy())
            figures = [
                round(1000 * seconds[name]),
                round(peak),
                f"{error:.1e}",
                2 * sum(part.numel() for part in c) / x.numel(),
            ]
            yield [trips[0].bins_per_octave, x.shape[1], name, *figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    parser.add_argument("--peak", nargs=2, type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.peak:
        trip = RACES[args.peak[0]][args.peak[1]]
        print(peak_of_training_step(trip, clips(args.audio, trip.length)))
        return
    print_machine()
    print(f"PyTorch {torch.__version__}, both sides on {torch.get_num_threads()} threads\n")
    x, times = clips(args.audio, LENGTH), ["wavelat (ms)", "Over nnAudio", "Over nnaudio2"]
    print(f"The pooled view beside CQT2010v2: {LENGTH} samples at {RATE} Hz, hop {HOP}\n")
    print_table(["Bins an octave", "Bins", *times], view_rows(x))
    print(f"Both CQT2010v2, complex: {VOCODER_LENGTH} samples at {VOCODER_RATE} Hz, 9 octaves\n")
    print_table(["Bins an octave", "Hop", *times], discriminator_rows(clips(args.audio, VOCODER_LENGTH, VOCODER_RATE)))
    print(f"At nnAudio's defaults: {LENGTH} samples\n")
    print_table(["Ours", "nnAudio's", *times], drop_in_rows(x))
    if sys.platform != "linux":  # which alone lets a process forget its peak
        return
    print(f"Round trips at {RATE} Hz\n")
    header = ["Bins an octave", "Samples", "", "Time (ms)", "Peak (MB)", "Error", "Numbers per sample"]
    print_table(header, trip_rows(args.audio))


if __name__ == "__main__":
    main()
