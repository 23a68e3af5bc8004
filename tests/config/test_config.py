import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, SMALL_FLAGS

from wavelat import FilterBank, ParameterError
from wavelat.config.keys import BANK_KEYS
from wavelat.config.names import presets

TOML = '# größer\nwavelet = "cauchy:100"\nM = 48\nM_C = 4\nred = 3\n'
YAML = "# größer\nwavelet: cauchy:100\nM: 48\nM_C: 4\nred: 3\n"


def load(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode(errors="replace"))
    return FilterBank.from_config(name)


@pytest.mark.parametrize(
    ("name", "text"), [("a.toml", TOML), ("a.yaml", YAML), ("A.YML", YAML), ("a.cfg", TOML), ("a", YAML)]
)
def test_as_people_save_it(name, text):
    variants = [text.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")]
    variants += [text.replace("\n", ending) for ending in ("\r\n", "\r", " \n\n")]
    variants += [text.upper(), text.lower(), text.replace("red", "Oversampling"), text.replace("M_C", "mc")]
    variants += [text.replace("48", number) for number in ('"48"', "4.8e1", "48.0", "' 48 '", "480e-1")]
    for content in [*variants, text.replace(":100", ":1e2")]:
        assert load(name, content) == FilterBank(**SMALL)


def test_the_presets():
    assert FilterBank.from_config("default") == FilterBank()
    assert {path.suffix for path in presets().values()} == {".toml", ".yaml"}
    for name, path in presets().items():
        assert FilterBank.from_config(name) == FilterBank.from_config(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.toml", "wavlet = 'x'", "did you mean 'wavelet'"),
        ("a.toml", "red = 1,2", "decimal comma"),
        ("a.yaml", "red: 1,2", "decimal comma"),
        ("a.toml", "red = 2\noversampling = 3", "twice"),
        ("a.yaml", "red: 2\nred: 3", "twice"),
        ("a.yaml", "red:", "no value"),
        ("a.yaml", "- 1", "keys and values"),
        ("a.yaml", "red: [", "not valid YAML"),
        ("a.toml", "red = ", "not valid TOML"),
        ("a.yaml", "red: !!python/name:os.getcwd ''", "not allowed"),
        ("a.yaml", "M: &a [1, 1]\nred: [*a, *a]", "alias"),
        ("a.yaml", "red: " + "[" * 10**5, "nested"),
        ("a.toml", "red = " + "[" * 10**5, "nested"),
        ("a.toml", "a." * 10**5 + "a = 1", "nested"),
        ("a.yaml", "delays: [" + "0," * 10**5 + "]", "values"),
        ("a.toml", "#" * 2**21, "limit"),
        ("a.toml", "M = " + "9" * 5000, "TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_configs(name, text, cause):
    with pytest.raises(ParameterError, match=cause):
        load(name, text)


def test_flags_win_over_the_config(cli):
    Path("a.toml").write_text(TOML)
    (record,) = cli("bounds", "-c", "a.toml", "--hop", "10", "--mc", "5", "--json").records
    assert (record["wavelet"], record["M"], record["M_C"], record["hop"]) == ("cauchy:100", 48, 5, 10)


def test_sections_set_a_commands_options(cli, refused, song):
    Path("a.yaml").write_text("Analyze:\n  Magnitude: yes\n  precision: DOUBLE\n  sr: 4e3\nonsets:\n  method: flux\n")
    (record,) = cli("analyze", song, "-c", "a.yaml", "--precision", "single", "--json", *SMALL_FLAGS).records
    assert (record["magnitude"], record["precision"], record["sample_rate"]) == (True, "single", 4000)
    for text, cause in (
        ("metod = 'flux'", "did you mean 'method'"),
        ("method = 'x'", "logflux"),
        ("red = 2", "move it"),
    ):
        Path("a.toml").write_text(f"[onsets]\n{text}")
        refused("analyze", song, "-c", "a.toml", cause=cause, status=2)


VALUES = st.recursive(
    st.one_of(st.integers(-2, 99), st.floats(), st.booleans(), st.text(max_size=9)), st.lists, max_leaves=5
)
TABLES = st.dictionaries(st.sampled_from([*BANK_KEYS, "onsets", "x"]), VALUES, max_size=3)


@pytest.mark.slow
@given(
    st.sampled_from([("a.toml", " = "), ("a.yaml", ": ")]),
    st.one_of(TABLES, st.binary(), st.text("Mred=:[]{}&*!'\"\n -,1.")),
)
def test_any_config_works_or_is_refused_in_a_line(kind, content):
    if isinstance(content, dict):
        content = "\n".join(key + kind[1] + json.dumps(value) for key, value in content.items())
    try:
        bank = load(kind[0], content)
    except ParameterError as refusal:
        assert "\n" not in str(refusal)
    else:
        assert 1 <= bank.M_C <= bank.M
        assert bank.red >= 1
