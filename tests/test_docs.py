"""The examples in the docs and docstrings run: the README's table of jobs, and blocks marked `sh` or `python`."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import edfio
import numpy as np
import pytest
import pywt.data
import soundfile
import surface
import yaml
from support import ROOT, needs_linux, noise

import wavelat
from wavelat.cli.demo_piece import demo_piece
from wavelat.cli.main import cli as group
from wavelat.config.files import read_config

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    in_tables = re.findall(r"(?m)^\| \[.*\) \| `(wavelat .*)` \|(\n)", text) if language == "sh" else []
    return [*map("".join, in_tables), *re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)]


@pytest.fixture
def recordings():
    piece = demo_piece().T[:50_000]
    Path("corpus").mkdir()
    soundfile.write("song.wav", piece, 44100)
    np.savetxt("ecg.csv", pywt.data.ecg(), "%d")
    series = noise((3, 512))
    for name, values in zip(("nino3", "arctic", "baltic"), series, strict=True):
        np.savetxt(f"{name}.csv", np.c_[1871 + np.arange(512) / 4, values], delimiter=",", header="year,index")
    edfio.Edf(
        [edfio.EdfSignal(x, 128, label=label) for x, label in zip(series, ("Fz", "Cz", "Pz"), strict=True)]
    ).write("eeg.edf")
    for name, channel in (("a", 0), ("b", 1)):
        soundfile.write(f"corpus/{name}.flac", piece[:, channel], 44100)
        np.savetxt(f"corpus/{name}.onsets", [0.25, 0.5, 0.75, 1.0])


@pytest.mark.slow
@needs_linux
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_shell_examples(page, recordings):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(blocks(page, "sh")).replace(" && ", "\n")  # bash -e passes over a failure before &&
    result = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", script],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    assert "warning" not in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page, recordings, recwarn):
    if page.name == "pytorch.md":
        pytest.importorskip("torch")
    absent = [name for name in ("torch", "nnAudio") if not find_spec(name)]
    exec(
        "".join(block for block in blocks(page, "python") if not any(f"import {name}" in block for name in absent)), {}
    )
    assert not [caught for caught in recwarn if caught.category is wavelat.WavelatWarning]


def test_config_examples(cli, song):
    for language in ("toml", "yaml"):
        (text,) = blocks(ROOT / "docs" / "settings.md", language)
        Path(f"a.{language}").write_text(text, encoding="utf-8")
        cli("onsets", song, "-c", f"a.{language}")
    assert wavelat.FilterBank.from_config("a.toml") == wavelat.FilterBank.from_config("a.yaml")


@pytest.mark.slow
@pytest.mark.parametrize("package", ["wavelat", "wavelat.compat.librosa", "wavelat.nn", "wavelat.compat.nnaudio"])
def test_each_public_name_explains_its_arguments_and_has_an_example_that_runs(package):
    if "nn" in package:
        pytest.importorskip("torch")
    for name in (module := import_module(package)).__all__:
        item = getattr(module, name)
        if not (isinstance(item, type) and issubclass(item, BaseException)):
            words = {*re.findall(r"\w+", item.__doc__)}
            assert [word for word in inspect.signature(item).parameters if word not in words and word[0] != "_"] == []
        scope = dict(vars(import_module(item.__module__)))
        example = doctest.DocTestParser().get_doctest(item.__doc__, scope, name, None, None)
        result = doctest.DocTestRunner().run(example)
        assert (name, bool(result.attempted), result.failed) == (name, True, 0)


def test_help_explains_every_parameter_and_member():
    described = {name: getattr(wavelat, name) for name in wavelat.__all__}
    for label, instance in surface.instances().items():
        members = inspect.getmembers(type(instance), lambda member: callable(member) or isinstance(member, property))
        described |= {f"{label}.{name}": member for name, member in members if not name.startswith("_")}
    for name, item in described.items():
        assert item.__doc__, name
        if callable(item) and not (isinstance(item, type) and issubclass(item, BaseException)):
            parameters = [name for name in inspect.signature(item).parameters if name != "self" and name[0] != "_"]
            assert not [word for word in parameters if not re.search(rf"`{word}`|\n +{word}: ", item.__doc__)], name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], name


def test_the_help_explains_every_option_and_the_manual_names_every_public_name():
    options = [option for command in group.commands.values() for option in command.params if option.opts[0][0] == "-"]
    assert [option.opts for option in options if not (option.help or option.hidden)] == []
    manual = (ROOT / "docs" / "transform.md").read_text(encoding="utf-8")
    assert [name for name in wavelat.__all__ if f"`{name}`" not in manual] == []


def test_the_help_lists_each_command_once_under_its_job(cli):
    text = cli("--help").out
    assert sorted(re.findall(r"(?m)^  ([a-z]+)  +[A-Z]", text)) == sorted(group.commands)
    assert re.search(r"Improve a recording:\n  denoise .*\n  edit ", text)


def test_the_readmes_config_is_the_default_bank():
    (text,) = blocks(ROOT / "README.md", "yaml")
    Path("bank.yaml").write_text(text, encoding="utf-8")
    assert wavelat.FilterBank.from_config("bank.yaml") == wavelat.FilterBank()


def test_the_manuals_dataset_gives_what_the_layer_computes(cli, recordings):
    torch, nn = pytest.importorskip("torch"), import_module("wavelat.nn")
    page, scope = ROOT / "docs" / "pytorch.md", {"torch": torch}
    cli(*re.search(r"`wavelat (cqt .*?)`", page.read_text(encoding="utf-8"))[1].split())
    exec(next(block for block in blocks(page, "python") if "Dataset" in block), scope)
    items = list(torch.utils.data.DataLoader(scope["Features"]()))
    assert [Path(name).name for _, (name,) in items] == ["a.flac", "b.flac"]
    x, sr = soundfile.read("corpus/b.flac", dtype="float32")
    assert torch.allclose(items[1][0], nn.CQT(sr, db="max")(torch.from_numpy(x)[None]), atol=0.05)


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == wavelat.__version__


@pytest.mark.parametrize("name", group.commands)
def test_the_help_is_grouped_and_offers_no_other_commands_presets(cli, name):
    text = cli(name, "--help").out
    assert "--quiet" in text.partition("\nMessages:\n")[2]
    offered = re.search(r"or a preset: ([\w, -]+)\.", " ".join(text.split()).replace("- ", "-"))
    for preset in offered[1].split(", ") if offered else ():
        assert read_config(preset).sections.keys() <= {name}


@pytest.mark.slow
@pytest.mark.parametrize("command", [[], *([name] for name in group.commands)], ids=str)
def test_the_examples_of_the_help_run_and_their_options_come_first(cli, recordings, command):
    text = cli(*command, "--help").out
    examples = [line.partition("#")[0].split()[1:] for line in text.splitlines() if line.startswith("    wavelat ")]
    assert examples
    for arguments in examples:
        assert "warning" not in cli(*arguments).err
    if command:
        title, _, common = text.partition("Example:")[2].split("\n\n")[1].partition("\n")
        words = {word for arguments in examples if arguments[:1] == command for word in arguments}
        used = {word for word in words if re.match("--?[A-Za-z]", word)}
        assert title == "Common options:"
        assert used <= {*re.findall(r"-[\w-]+", common)}
