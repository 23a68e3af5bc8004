"""Latency and real-time factor of streaming with blocks of one hop, and the delay of online onsets.

python benchmarks/realtime.py AUDIO_DIR
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import RATE, music, print_machine, print_table, relative_error

import wavelat
from wavelat.applications.onsets import detection
from wavelat.applications.onsets.bands import TOLERANCE
from wavelat.applications.onsets.defaults import OnsetDefaults
from wavelat.base.arrays import Array
from wavelat.config.files import read_config
from wavelat.sources.transform_request import TransformRequest
from wavelat.transform.interface import stream_frames


def loads(push: Callable[[Array], Array], x: Array, hop: int) -> tuple[list[Array], list[str]]:
    """What `push` gives for blocks of one hop, and its share of real time: the mean and the 99th percentile."""
    output, seconds = [], []
    for start in range(0, len(x), hop):
        began = time.perf_counter()
        output.append(push(x[start : start + hop]))
        seconds.append(time.perf_counter() - began)
    load = np.array(seconds) * RATE / hop
    return output, [f"{load.mean():.2f}", f"{np.percentile(load, 99):.2f}"]


def view_row(name: str, x: Array, **options: Any) -> list[Any]:
    stream = wavelat.cqt_stream(RATE, precision="single", **options)
    return [name, stream.hop, round(1000 * stream.latency / RATE), *loads(stream.push, x, stream.hop)[1]]


def stream_row(preset: str, tolerance: float | None, x: Array, spacing: str | None = None) -> list[Any]:
    bank = wavelat.FilterBank(**read_config(preset).bank, spacing=spacing)
    a, s = bank.analyzer(precision="single"), bank.synthesizer(precision="single", tolerance=tolerance)
    latencies = [round(1000 * stream.latency / RATE) for stream in (a, s)]
    output, figures = loads(lambda block: s.push(a.push(block)), x, bank.hop)
    y = np.concatenate([*output, s.push(a.flush()), s.flush()])[: len(x)]
    name = f"{preset}, {spacing}" if spacing else preset
    return [name, tolerance or "full", *latencies, f"{relative_error(y, x):.1e}", *figures]


def count_row(preset: str) -> list[Any]:
    """The paper counts M_C·L_W·(1 + ln(M/(M_C − 1))) products of a real sample and a complex tap."""
    bank = wavelat.FilterBank.from_config(preset)
    longest = 2 * bank._design.wavelet.extent(1e-6) / bank.grid.rows.widths[0]
    paper = 2 * bank.M_C * longest * (1 + math.log(bank.M / (bank.M_C - 1)))
    return [preset, round(longest), round(paper), bank._kernels.analysis("single", None).tiling.products]


def online_delays(x: Array) -> Array:
    """Seconds of audio that had arrived after each onset when it was reported."""
    bank, arrived = TransformRequest(OnsetDefaults()).bank(RATE), 0

    def blocks() -> Iterator[Array]:
        nonlocal arrived
        for arrived in range(64, len(x), 64):
            yield x[None, arrived - 64 : arrived]

    frames = stream_frames(bank, blocks(), TOLERANCE)
    parts = detection.detect(frames, bank, RATE, detection.OnsetOptions(online=True))
    return np.concatenate([arrived / RATE - part.times for part in parts])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    x, presets = music(parser.parse_args().audio, 30), ("default", "low-latency")
    print_machine()
    header = ["Bank", "Tolerance", "Analysis (ms)", "Synthesis (ms)", "Error", "Real-time factor", "99th percentile"]
    cases = [(preset, tolerance) for preset in (*presets, "music") for tolerance in (None, 1e-4, 1e-2)]
    live = [stream_row("live", None, x, spacing) for spacing in (None, "geometric")]
    print_table(header, [*(stream_row(*case, x) for case in cases), *live])
    pitch_tracker: dict[str, Any] = {"bins_per_octave": 36, "fmin": 27.5, "like": "nnaudio", "gamma": 7}
    views = [view_row("Pooled, live", x, hop=128, gamma="erb"), view_row("Like PESTO's", x, hop=128, **pitch_tracker)]
    print_table(["View", "Hop", "Latency (ms)", "Real-time factor", "99th percentile"], views)
    print_table(["Bank", "L_W", "Real products a frame, paper's count", "wavelat"], map(count_row, presets))
    median, most = np.percentile(1000 * online_delays(x), [50, 100])
    print(f"Online onsets are reported {median:.0f} ms after their time (median), {most:.0f} ms at most.")


if __name__ == "__main__":
    main()
