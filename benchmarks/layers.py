"""The PyTorch layers against their peers, on batches of 8 × 65,536 samples at 22.05 kHz, hop 256.

python benchmarks/layers.py AUDIO_DIR
"""

import argparse
import json
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import psutil
import torch
from common import music, print_machine, print_table, race, relative_error
from torch import Tensor

import wavelat
import wavelat.nn

RATE, HOP, BATCH, LENGTH = 22050, 256, 8, 65536
OCTAVES = (7, 8)


def there_and_back(layer: Callable[[Tensor], Tensor], x: Tensor) -> None:
    layer(x.clone().requires_grad_()).square().sum().backward()


def view_rows(x: Tensor) -> Iterator[list[Any]]:
    from nnAudio.features import CQT2010v2

    for B in (12, 36):
        for bins in (octaves * B for octaves in OCTAVES):
            ours = wavelat.nn.CQT(RATE, B, bins=bins, hop=HOP)
            theirs = CQT2010v2(RATE, HOP, n_bins=bins, bins_per_octave=B, verbose=False)
            seconds = race({"ours": partial(there_and_back, ours, x), "theirs": partial(there_and_back, theirs, x)}, 15)
            yield [
                B,
                bins,
                *(round(1000 * value) for value in seconds.values()),
                f"{seconds['ours'] / seconds['theirs']:.2f}",
            ]


def invertible(name: str, B: int) -> tuple[Callable[[Tensor], Tensor], Callable[[Tensor], Tensor]]:
    """A transform and its inverse."""
    if name == "wavelat":
        m = wavelat.nn.Wavelets(wavelat.FilterBank(bins_per_octave=B, hop=HOP, sr=RATE))
        return m, partial(m.synthesize, length=LENGTH)
    from cqt_pytorch import CQT

    peer = CQT(9, B, RATE, block_length=LENGTH, power_of_2_length=True)
    return (lambda x: peer.encode(x[:, None])), (lambda c: peer.decode(c)[:, 0])


def both_ways(forward: Callable[[Tensor], Tensor], inverse: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return inverse(forward(x))


def peak_of_training_step(name: str, B: int, x: Tensor) -> float:
    """The megabytes that set-up and a round trip with its backward pass add. It needs Linux, and its own process."""
    there_and_back(torch.sin, x)
    before = psutil.Process().memory_info().rss
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    there_and_back(partial(both_ways, *invertible(name, B)), x)
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return (1024 * int(peak.split()[1]) - before) / 1e6


def trip_rows(x: Tensor, folder: Path) -> Iterator[list[Any]]:
    names = ("wavelat", "cqt-pytorch")
    for B in (12, 36):
        pairs = {name: invertible(name, B) for name in names}
        seconds = race({name: partial(there_and_back, partial(both_ways, *pair), x) for name, pair in pairs.items()})
        for name, (forward, inverse) in pairs.items():
            c = forward(x)
            peak = json.loads(subprocess.check_output([sys.executable, __file__, folder, "--peak", name, str(B)]))
            error = relative_error(inverse(c).numpy(), x.numpy())
            yield [B, name, round(1000 * seconds[name]), round(peak), f"{error:.1e}", 2 * c.numel() / x.numel()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    parser.add_argument("--peak", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    x = torch.from_numpy(music(args.audio, 60, RATE)[: BATCH * LENGTH].reshape(BATCH, LENGTH))
    if args.peak:
        print(peak_of_training_step(args.peak[0], int(args.peak[1]), x))
        return
    print_machine()
    print(f"PyTorch {torch.__version__}, both sides on {torch.get_num_threads()} threads\n")
    print_table(["Bins an octave", "Bins", "wavelat (ms)", "nnAudio (ms)", "Ratio"], view_rows(x))
    print_table(
        ["Bins an octave", "", "Time (ms)", "Peak (MB)", "Error", "Numbers per sample"], trip_rows(x, args.audio)
    )


if __name__ == "__main__":
    main()
