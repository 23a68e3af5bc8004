"""The public surface as plain data: names, signatures, flags, config keys and JSON keys.

`python tests/surface.py` prints it. tests/data/surface.json holds the part of it that the manual and the help show.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import wavelat
from wavelat.cli.main import cli, main

BANK = "--wavelet cauchy:100 -M 48 --mc 4 --red 3"
CALLS = {
    "analyze": f"analyze a.wav -o a.npz --plot a.png {BANK}",
    "synthesize": "synthesize a.npz -o b.wav",
    "skipped": "synthesize a.npz -o b.wav --skip-existing",
    "failed": "synthesize a.wav -o c.wav",
    "cqt": "cqt a.wav -o v.npz --fmin 500",
    "cqt, like": "cqt a.wav -o s.npz --like librosa --complex",
    "chroma": "chroma a.wav -o h.npz",
    "analyze, geometric": "analyze a.wav -o g.npz -c live --spacing geometric --fmin 500",
    "analyze, musical": "analyze a.wav -o m.npz -c music --fmin 500",
    "bounds": f"bounds {BANK}",
    "onsets": "onsets a.npz --reference a.txt",
    "griffinlim": f"griffinlim a.wav -o d.wav --iterations 1 {BANK}",
    "nmf": "nmf a.npz -o parts -k 1 --iterations 1",
    "denoise": "denoise a.wav -o e.wav --hum auto --residual f.wav",
    "edit": "edit a.wav -o e.wav --erase 0.1-0.2",
    "cwt": "cwt a.wav -o w.npz --fmin 1000",
    "cwt, tested": "cwt a.wav -o t.npz --fmin 1000 --significance",
    "coherence": "coherence a.wav --with e.wav -o c.npz --fmin 1000",
    "info on a cwt": "info w.npz",
    "info on a view": "info v.npz",
    "info on chroma": "info h.npz",
    "info on factors": "info parts/factors.npz",
    "info on labels": "info a.txt",
    "info on a picture": "info a.png",
    "info on audio": "info a.wav",
    "info on coefficients": "info a.npz",
    "demo": "demo",
}


def signature(function):
    def plain(parameter):
        default = "<function>" if callable(parameter.default) else parameter.default
        return parameter.replace(
            annotation=parameter.empty, default=parameter.empty if parameter.default is parameter.empty else default
        )

    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([plain(item) for item in parameters if item.name != "self" and item.name[0] != "_"]))


def members(label, instance):
    names = set(dir(instance))
    names |= {field.name for field in dataclasses.fields(instance)} if dataclasses.is_dataclass(instance) else set()
    values = {name: getattr(instance, name) for name in sorted(names) if not name.startswith("_")}
    return {f"{label}.{name}": signature(value) if inspect.ismethod(value) else "" for name, value in values.items()}


def instances():
    """An object of each public class, and of each class that a public call returns."""
    bank, x = wavelat.FilterBank("cauchy:100", M=48, M_C=4, red=3), np.sin(np.arange(800.0))
    found = wavelat.onsets(x, 8000, transform=bank)
    return {
        "FilterBank": bank,
        "STFT": wavelat.STFT(),
        "ClassicalWavelets": wavelat.ClassicalWavelets(),
        "Coefficients": wavelat.Coefficients(bank.analyze(x), bank, 8000, len(x)),
        "bounds()": bank.bounds(),
        "analyzer()": bank.analyzer(),
        "synthesizer()": bank.synthesizer(),
        "onsets()": found,
        "cqt()": wavelat.cqt(x, 8000, fmin=500, like="librosa"),
        "cqt_stream()": wavelat.cqt_stream(8000, fmin=500),
        "cwt()": wavelat.cwt(x),
        "significance()": wavelat.cwt(x).significance(),
        "coherence()": wavelat.coherence(x, x[::-1], fmin=0.1),
        "chroma()": wavelat.chroma(x, 8000),
        "bands()": wavelat.FilterBank(bins_per_octave=6, fmin=500, sr=8000, spacing="geometric").bands(1, 8000)[0],
        "score()": found.score([0]),
        "griffinlim()": wavelat.griffinlim(x, 8000, transform=bank, iterations=1),
        "nmf()": wavelat.nmf(x, 8000, transform=bank, k=1, iterations=1),
    }


def python():
    result = {}
    for name in wavelat.__all__:
        value = getattr(wavelat, name)
        is_exception = isinstance(value, type) and issubclass(value, BaseException)
        result[name] = value.__base__.__name__ if is_exception else signature(value)
    for label, instance in instances().items():
        result |= members(label, instance)
    return result


def flags():
    def names(command):
        options = [option for option in command.params if option.param_type_name == "option"]
        return sorted(
            " ".join([name, *getattr(option.type, "choices", ())]) for option in options for name in option.opts
        )

    return {"": names(cli)} | {name: names(command) for name, command in sorted(cli.commands.items())}


def config_keys():
    """The refusal of an unknown key or preset lists the known ones."""
    Path("a.toml").write_text("zzz = 1")
    no_sections = {name for name, names in flags().items() if "--config" not in names}
    result = {}
    for kind, name in (("keys", "a.toml"), ("presets", "zzz")):
        try:
            wavelat.FilterBank.from_config(name)
        except wavelat.ParameterError as refusal:
            result[kind] = sorted(set(re.search(r"hoose from (.*)", str(refusal))[1].split(", ")) - no_sections)
    return result


def json_keys():
    soundfile.write("a.wav", np.sin(np.arange(2000)) / 2, 8000)
    Path("a.txt").write_text("0\n")
    result = {}
    for name, call in CALLS.items():
        with contextlib.redirect_stdout(io.StringIO()) as out:
            main([*call.split(), "--json", "-q"])
        result[name] = sorted(json.loads(out.getvalue()).keys() - {"warnings"})
    return result


PARTS = {"python": python, "flags": flags, "config keys": config_keys, "json keys": json_keys}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print(json.dumps({name: part() for name, part in PARTS.items()}, indent=1))
