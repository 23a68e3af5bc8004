"""Pictures under a user's matplotlib settings, which stay as they are."""

import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from support import SMALL_FLAGS

HOSTILE = {"text.usetex": True, "savefig.bbox": "tight", "font.size": 30, "axes.grid": True, "image.origin": "lower"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "plot song.wav -o",
        "onsets song.wav --plot",
        "bounds --plot",
        "griffinlim song.wav -o b.wav --iterations 1 --plot",
    ],
)
def test_settings_change_no_pixel(cli, song, call):
    cli(*call.split(), "plain.png", *SMALL_FLAGS)
    with matplotlib.rc_context(HOSTILE):
        cli(*call.split(), "styled.png", *SMALL_FLAGS)
        assert {key: matplotlib.rcParams[key] for key in HOSTILE} == HOSTILE
    assert Path("styled.png").read_bytes() == Path("plain.png").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "chosen"), [("not-installed", "agg"), ("pdf", "pdf")])
def test_a_notebooks_backend(backend, chosen):
    Path("matplotlibrc").write_text("backend: agg\ntext.usetex: True\nfont.family: serif\nfont.serif: Only LaTeX")
    script = """
import os, numpy
from wavelat.plotting import figure, results
figure.save_figure(results.components_figure(numpy.ones((3, 1)), numpy.arange(3), [numpy.eye(2)], "a_b"), "a.png")
import matplotlib
print(os.environ["MPLBACKEND"], matplotlib.get_backend(), matplotlib.rcParams["text.usetex"])
"""
    environment = os.environ | {"MPLBACKEND": backend}
    result = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=False
    )
    assert (result.stdout, result.stderr) == (f"{backend} {chosen} True\n", "")
