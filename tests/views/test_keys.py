"""What follows from the table of view keys. A new key is covered here by its examples."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from support import error, noise, tones

import wavelat
from wavelat.cli.main import main
from wavelat.config.view_keys import UNSET, VIEW_KEYS, flag
from wavelat.views.settings import ViewSettings

SR = 4000
X = (tones(446, SR, 0.5) / 2 + noise(2000) / 100).astype(np.float32)
some_keys = st.fixed_dictionaries({}, optional={name: st.sampled_from(key.examples) for name, key in VIEW_KEYS.items()})


def is_valid(keys):
    try:
        return bool(ViewSettings(keys).resolve(SR))
    except wavelat.ParameterError:
        return False


def flags(keys):
    given = {name: value for name, value in keys.items() if value is not False}
    return [flag(name) if value is True else f"{flag(name)}={value}" for name, value in given.items()]


def changes(keys):
    """Each key with each other value that it may have beside the rest. An estimated tuning can be given as a number."""
    for name, key in VIEW_KEYS.items():
        for value in (*key.examples, key.default):
            if value not in (None, keys.get(name, key.default)) and is_valid(keys | {name: value}):
                yield name, value


@pytest.mark.slow
@settings(max_examples=40)
@given(some_keys)
@example({"tuning": 20, "fmin": "A0"})
@example({"filter_scale": 0.5})
def test_settings_are_stored_accepted_when_repeated_and_named_when_changed(keys):
    assume(is_valid(keys))
    view = wavelat.cqt(X, SR, **keys)
    wavelat.save("v.npz", view)
    for stored in ("v.npz", view, pickle.loads(pickle.dumps(view))):
        for repeated in ({}, keys, *({name: value} for name, value in keys.items())):
            again = wavelat.cqt(stored, **repeated)
            assert again._measure == view._measure
            assert again._measure.description() == view._measure.description()
            assert error(again.magnitude, view.magnitude) < 1e-6
    for name, value in changes(keys):
        with pytest.raises(wavelat.ParameterError, match=f"^{name} = .* contradicts"):
            wavelat.cqt("v.npz", **keys | {name: value})


@pytest.mark.slow
@settings(max_examples=12)
@given(some_keys)
@example({})
def test_the_command_keeps_what_it_would_make_and_names_what_it_would_not(capfd, keys):
    assume(is_valid(keys))
    soundfile.write("a.wav", X, SR, "FLOAT")
    Path("v.npz").unlink(missing_ok=True)

    def messages(keys):
        assert main(["cqt", "a.wav", "-o", "v.npz", "-q", "--skip-existing", *flags(keys)]) == 0
        return capfd.readouterr().err

    assert messages(keys) == messages(keys) == ""
    assert error(wavelat.cqt("v.npz", **keys).magnitude, wavelat.cqt(X, SR, **keys).magnitude) < 1e-3
    for name, value in changes(keys):
        assert f" {name}" in messages(keys | {name: value}).partition("which was made with")[2]


def functions():
    yield from (wavelat.cqt, wavelat.cqt_stream)
    yield pytest.importorskip("wavelat.nn").CQT


def test_each_function_has_every_key_and_can_tell_that_it_was_not_given():
    for function in functions():
        parameters = inspect.signature(function).parameters
        assert all(parameters[name].default is UNSET[name] for name in VIEW_KEYS if UNSET[name] is not None)
        assert VIEW_KEYS.keys() - parameters.keys() == ({"reassign"} if function.__name__ == "CQT" else set())


def test_the_defaults_survive_pickling():
    assert all(pickle.loads(pickle.dumps(value)) is value for value in UNSET.values())


def test_a_default_that_is_given_counts():
    bank = wavelat.FilterBank(bins_per_octave=12, fmin=110, gamma=20, sr=SR)
    data = wavelat.Coefficients(bank.analyze(X), bank, SR, len(X))
    for keys, gamma in (({}, 20), ({"gamma": 0}, 0)):
        wanted = wavelat.cqt(X, SR, fmin=110, like="librosa", gamma=gamma).values
        assert error(wavelat.cqt(data, like="librosa", **keys).values, wanted) < 1e-4
    plain = wavelat.FilterBank(bins_per_octave=12, fmin=110, sr=SR)
    for keys in ({"gamma": 0}, {"bank": plain}):
        with pytest.raises(wavelat.ParameterError, match="gamma = 0 contradicts"):
            wavelat.cqt(data, **keys)
    with pytest.raises(wavelat.ParameterError, match="either a FilterBank"):
        wavelat.cqt(X, SR, bank=bank, gamma=0)
    assert wavelat.cqt(X, SR, bank=plain, gamma=0).bank == plain


def test_kept_chroma_tells_an_estimated_tuning_from_a_given_one(cli):
    soundfile.write("a.wav", X, SR)
    cli("chroma", "a.wav", "-o", "c.npz", "--tuning", "0")
    assert "tuning = 0.0, not 'auto'" in cli("chroma", "a.wav", "-o", "c.npz", "--skip-existing").err
    cli("chroma", "a.wav", "-o", "c.npz")
    assert "kept" not in cli("chroma", "a.wav", "-o", "c.npz", "--skip-existing").err


BANK = {"wavelet": "cauchy:100", "M": 24, "M_C": 4, "red": 3, "delays": "vdc", "boundary": "zero"}
CALLS = {
    "cqt": lambda a: wavelat.cqt(X, a(SR), a(12), a("A2"), a(20), a("10ms"), gamma=a("erb"), tuning=a(5)).magnitude,
    "like": lambda a: wavelat.cqt(X, SR, like=a("librosa"), window=a(8.0), filter_scale=a(0.5), gamma=a(0)).values,
    "apply": lambda a: wavelat.cqt(X, SR, fmin=a(200.0)).apply(a(2), outside=a(0)),
    "stream": lambda a: wavelat.cqt_stream(a(SR), fmin=a(500), precision=a("single"), pad_mode=a("reflect")).push(X),
    "chroma": lambda a: wavelat.chroma(X, a(SR), a(64), a("auto"), a("l1")).values,
    "bank": lambda a: (bank := wavelat.FilterBank(**{key: a(value) for key, value in BANK.items()})).synthesize(
        bank.analyze(X, tolerance=a(1e-3)), a(len(X)), tolerance=a(1e-3)
    ),
    "axes": lambda a: wavelat.FilterBank(**BANK).times(a(100), a(SR)),
    "stft": lambda a: wavelat.STFT(a(64), red=a(2)).analyze(X),
    "onsets": lambda a: wavelat.onsets(X, a(SR), threshold=a(0.1), method=a("logflux"), transform=a("stft")).times,
    "nmf": lambda a: wavelat.nmf(X, a(SR), k=a(2), iterations=a(2), seed=a(1)).W,
    "griffinlim": lambda a: wavelat.griffinlim(X, a(SR), iterations=a(1), seed=a(1)).signal,
}


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS)
def test_numbers_and_text_may_come_as_numpy_loads_them(call):
    assert np.array_equal(CALLS[call](np.array), CALLS[call](lambda value: value))
