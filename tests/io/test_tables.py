"""Tables of instruments and public data sets: their times, their gaps, and how they are written back."""

# ruff: noqa: E501  (a table to a line)

import subprocess
import sys
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SMALL_FLAGS, noise

import wavelat
from wavelat.base import text as text_module
from wavelat.errors import collect_warnings
from wavelat.io.audio.reader import Selection, open_audio, open_file

N = 300
X = noise(N).round(3)
MONTHS, DAYS = (pd.date_range("1990-01-01", periods=N, freq=step) for step in ("MS", "D"))
HOURS, WORKDAYS = (pd.date_range("2021-03-25", periods=N, freq=step) for step in ("h", "B"))


def read(text=None, name="a.csv", **selection):
    if text is not None:
        Path(name).write_text(text, "utf-8", newline="")
    with collect_warnings(), open_file(name) as file, open_audio(file, Selection(**selection)) as audio:
        return audio.read(), audio.sample_rate, audio.form


def table(header, row, times=range(N), footer=""):
    return (
        header
        + "".join(row.format(t=t, x=x, n=n) + "\n" for n, (t, x) in enumerate(zip(times, X, strict=True)))
        + footer
    )


def newest_first(text):
    header, *rows = text.splitlines(keepends=True)
    return header + "".join(rows[::-1])


GERMAN = str.maketrans(".:", ",.")
BERLIN = {"periods": N, "tz": "Europe/Berlin"}
TABLES = {
    "months": (table('"Month","n"\n', '"{t:%Y-%m}",{x}', MONTHS), 12, "year", 1990),
    "ends of months": (table("date,n\n", "{t:%Y-%m-%d},{x}", MONTHS + pd.offsets.MonthEnd()), 12, "year", 1990),
    "months, day first": (table("date;n\n", "{t:%d/%m/%Y};{x}", MONTHS), 12, "year", 1990),
    "months, month first": (table("date,n\n", "{t:%m/%d/%Y},{x}", MONTHS), 12, "year", 1990),
    "names of months": (table("date,n\n", "{t:%b %Y},{x}", MONTHS), 12, "year", 1990),
    "months without separators": (table("Index\nDate,n\n", "{t:%Y%m},{x}", MONTHS), 12, "year", 1990),
    "year and month": (table("YR MON n\n", "{t.year} {t.month:3} {x:7}", MONTHS, "\nFrom a survey\n"), 12, "year", 1990),
    "year and month, unnamed": (table("", "{t:%Y;%m};{x}", MONTHS), 12, "year", 1990),
    "quarters": (table("when,n\n", "{t},{x}", pd.period_range("1900Q2", periods=N, freq="Q")), 4, "year", 1900.25),
    "years before 1677": (table("date,n\n", "{t}-07-01,{x}", range(1600, 1600 + N)), 1, "year", 1600.5),
    "years without a name": (table("", "{t} {x}", range(1701, 1701 + N)), 1, "year", 1701),
    "days": (table("Date,n,place\n", "{t:%Y-%m-%d},{x},north", DAYS, "Mean,0.01,\n"), 1, "day", 7305),
    "days, in German": (table("Datum;n\n", "{t:%d:%m:%Y};{x}", DAYS).translate(GERMAN), 1, "day", 7305),
    "days, in three columns": (table("day,month,year,n\n", "{t.day},{t.month},{t.year},{x}", DAYS), 1, "day", 7305),
    "days of the year": (table("year,doy,n\n", "{t.year},{t.day_of_year},{x}", DAYS), 1, "day", 7305),
    "days, newest first": (newest_first(table("Date,n\n", '"{t:%b %d, %Y}",{x}', DAYS)), 1, "day", 7305),
    "weeks": (table("date,n\n", "{t:%Y%m%d},{x}", pd.date_range("1970-01-08", periods=N, freq="7D")), 1 / 7, "day", 7),
    "a spreadsheet's days": (table("Date,n\n", "{t},{x}", range(36892, 36892 + N)), 1, "day", 36892),
    "seconds since 1970": (table("time,n\n", "{t},{x}", range(1700000000, 1700000000 + N)), 1, "s", 1.7e9),
    "short months": (table("Month,n\n", "{t:%b-%y},{x}", MONTHS), 12, "year", 1990),
    "ages": (newest_first(table("Age (ka),n\n", "{t},{x}", range(N, 0, -1))), 1, "kiloyear", -N),
    "a column of weeks": (table("week,n\n", "{t},{x}", range(5, N + 5)), 1, "week", 5),
    "date and time": (table("Date,Time,n\n", "{t:%d/%m/%y,%H:%M},{x}", HOURS), 1 / 3600, "s", 1616630400),
    "noon and midnight": (table("when,n\n", "{t:%m/%d/%Y %I:%M:%S %p},{x}", HOURS), 1 / 3600, "s", 1616630400),
    "summer time": (table("t,n\n", "{t},{x}", pd.date_range("2021-03-25 01:00", freq="h", **BERLIN)), 1 / 3600, "s", 1616630400),
    "local months": (table("t,n\n", "{t},{x}", pd.date_range("1990-01-01", freq="MS", **BERLIN)), 12, "year", 1990),
    "a clock past midnight": (table("time,n\n", "{t:%H:%M},{x}", HOURS), 1 / 3600, "s", 0),
    "microseconds since 1970": (table("timestamp,n\n", "{t},{x}", range(16 * 10**14, 17 * 10**14, 2000)[:N]), 500, "s", 1.6e9),
    "rounded times": (table("time,n\n", "{t:.3f},{x}", np.arange(N) / 940), 940, "s", 0),
    "jitter": (table("time,n\n", "{t},{x}", (np.arange(N) + 0.4 * np.sin(np.arange(N) ** 2)) / 50), 50, "s", 0),
    "further times and a counter": (table("No.,time [ms],clock,n\n", "{n},{t},0:00:{t:06.3f},{x}", np.arange(N) / 8), 8000, "s", 0),
    "units below the names": (table("Model,X1\nX,CH1,\nSecond,Volt,\n", "{t:e},{x},", np.arange(N) * 2e-8 - 1e-6), 5e7, "s", -1e-6),
    "settings beside the rows": ("Length,300" + table("", ",,{t},{x}", np.arange(N) / 4)[1:], 4, "s", 0),
}  # fmt: skip
if pd.__version__.startswith("2."):  # whose dates begin in 1677, so that earlier ones are refused
    del TABLES["years before 1677"]


@pytest.mark.parametrize(("text", "rate", "unit", "start"), TABLES.values(), ids=TABLES)
def test_times_and_their_units(text, rate, unit, start):
    x, found, form = read(text)
    assert np.array_equal(x, [X])
    assert (found, form.unit, form.start) == (pytest.approx(rate, rel=1e-12), unit, pytest.approx(start))


@pytest.mark.parametrize("name", TABLES)
def test_an_edit_gives_the_same_table_with_other_values(cli, name):
    Path("a.csv").write_bytes(TABLES[name][0].replace("\n", "\r\n").encode("utf-8-sig"))
    cli("edit", "a.csv", "-o", "same.csv", "--gain", "0", "0Hz-")
    assert Path("same.csv").read_bytes() == Path("a.csv").read_bytes()
    cli("edit", "a.csv", "-o", "b.csv", "--gain", "20", "0Hz-")
    assert np.allclose(read(name="b.csv")[0], [10 * X])
    assert read(name="b.csv")[1:] == read(name="a.csv")[1:]


@pytest.mark.parametrize("name", [name for name in TABLES if "jitter" not in name])
def test_times_come_back_through_a_coefficient_file(cli, name):
    _, rate, form = read(TABLES[name][0])
    cli("analyze", "a.csv", "-o", "a.npz", *SMALL_FLAGS)
    cli("synthesize", "a.npz", "-o", "b.csv")
    x, found, back = read(name="b.csv")
    assert np.allclose(x, [X])
    assert (found, back.unit, back.start, bool(back.date_format)) == (
        rate,
        form.unit,
        form.start,
        bool(form.date_format),
    )


@pytest.mark.parametrize("command", ["cwt", "analyze"])
def test_working_days_keep_their_dates(cli, command):
    Path("a.csv").write_text(newest_first(table("Date,Close\n", "{t:%m/%d/%Y},{x}", WORKDAYS)))
    cli(command, "a.csv", "--rate", "1", "-o", "a.npz")
    cli("synthesize", "a.npz", "-o", "b.csv")
    assert pd.read_csv("b.csv")["Date"].tolist() == WORKDAYS.strftime("%m/%d/%Y").tolist()


def test_other_columns_stay_and_another_extension_sets_the_separator(cli):
    Path("a.txt").write_text(table("Run 7\nyear a b note\n", '{t} {x} 1.50 "a, b"', range(1700, 1700 + N)))
    cli("edit", "a.txt", "-o", "b.csv", "--channel", "a", "--erase", "1800-1900")
    back = pd.read_csv("b.csv", dtype={"b": str})
    assert (back.columns.tolist(), {*back["b"]}, {*back["note"]}) == (["year", "a", "b", "note"], {"1.50"}, {"a, b"})
    assert not back["a"][100:200].any()
    assert np.array_equal(back["a"][:90], X[:90])


def test_spans_use_the_numbers_of_the_time_column(refused):
    text = table("time,x\n", "{t},{x}", np.arange(N) / 10 - 5)
    assert [read(text, start=start)[0][0, 0] for start in (None, -4, 0, 2)] == X[[0, 10, 50, 70]].tolist()
    assert not wavelat.edit("a.csv", erase="-2-0")[30:50].any()
    assert np.array_equal(wavelat.edit("a.csv", erase="0-1")[:45], X[:45])
    refused("cwt", "a.csv", "--start", "-6", cause="before the start of the signal, which is at -5", status=2)


def test_a_span_that_would_miss_the_rows_has_the_numbers_of_the_column():
    text = table("Time (h),x\n", "{t},{x}", np.arange(N) / 2)
    assert (
        read(text, start=24, duration=2)[0].tolist()
        == read(text, start="24h", duration="2h")[0].tolist()
        == [[*X[48:52]]]
    )
    with collect_warnings():
        assert np.array_equal(wavelat.edit("a.csv", erase="10-20"), wavelat.edit("a.csv", erase="10h-20h"))
    read(TABLES["date and time"][0])
    with pytest.raises(wavelat.WavelatError, match="holds no row"):
        wavelat.edit("a.csv", erase="24-48")


def test_every_code_is_a_gap_but_a_misspelt_number_is_none():
    values = X.copy()
    values[[20, 40, 60]] = -999, -9999, 999.9
    text = "x\n" + "\n".join(map(str, values))
    assert np.abs(read(text, rate=1, gaps="linear")[0]).max() < 5
    with pytest.raises(wavelat.WavelatError, match=r"line 22, column 'x': '\(1.15\)' is not a number: mend it"):
        read(text.replace("-999.0", "(1.15)"), rate=1, gaps="linear")


def test_with_dates_spans_count_from_the_first_row(cli):
    x, _, form = read(TABLES["months"][0], start=2, duration=1)
    assert (x.tolist(), form.start) == ([X[24:36].tolist()], 1992)
    for line in (
        "cwt a.csv --start 99",
        "edit a.csv --erase 99-100",
        "edit a.csv --erase 9Hz-",
        "plot a.csv --start 99",
    ):
        message = cli(*line.split(), status=1).err
        assert "year" in message
        assert "audio" not in message


WITH_A_GAP = table("Date,x\n", "{t:%d.%m.%Y},{x}", DAYS).replace(f"31.05.1990,{X[150]}\n", "")


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        (WITH_A_GAP, "line 152: the time goes from 30.05.1990 to 01.06.1990.*--gaps", {"rate": 1}),
        (table("t,x\n", "{t:%m/%d/%Y},{x}", WORKDAYS), "line 4: .*--rate", {"rate": 1}),
        (table("time,x\n", "10:{t:02},{x}", np.arange(N) // 5), "'10:00' may be hours.*--rate", {"rate": 5}),
        (table("time (ticks),x\n", "{t},{x}", range(0, 8 * N, 8)), "no unit that is known: give --rate", {"rate": 5}),
        (table("depth,x\n", "{t},{x}", range(0, 8 * N, 8)), "'depth' rises evenly.*--time 1", {"time": "depth"}),
        ("t,x\n" + "".join(f"01/{n:02}/2020,0.5\n" for n in range(1, 13)), "day may come before", {"rate": 12}),
        ('t,x\n0,"1,077"\n1,922\n2,"1,001"\n', "line 2: the comma in '1,077'.*--decimal", {"decimal": "point"}),
        ("x,y\n1.5,2\n,\n3.5,4\n", "line 3, column 'x': a value is missing", {"gaps": "linear", "rate": 1}),
        ("x\n1.5\n\n3.5\n", "line 3, column 'x': a value is missing", {"gaps": "linear", "rate": 1}),
        ("x,y\n,2\n1.5,2\n3.5,4\n", "line 2, column 'x': a value is missing", {"channel": "y", "rate": 1}),
    ],
    ids=range(10),
)
def test_a_refusal_names_an_option_that_helps(text, cause, remedy):
    with pytest.raises(wavelat.WavelatError, match=cause):
        read(text)
    assert len(read(text, **remedy)[0]) >= 1


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,077", "922", "1,150"], [1077, 922, 1150]),
        (["1,077", "0,922", "1,15"], [1.077, 0.922, 1.15]),
        (["1,077", "922.5", "1,001,000"], [1077, 922.5, 1001000]),
        (["1.077", "922,5", "1.001,25"], [1077, 922.5, 1001.25]),
        (["$1,077.00", "−3", "1 000"], [1077, -3, 1000]),
    ],
)
def test_the_column_proves_its_decimal_mark(cells, values):
    for separator in ",;\t":
        text = f"time{separator}x\n" + "".join(f'{n}{separator}"{cell}"\n' for n, cell in enumerate(cells))
        assert read(text)[0].tolist() == [values]


def test_gaps_are_bridged_by_straight_lines():
    x, rate, form = read(WITH_A_GAP.replace(f",{X[9]}\n", ",NA\n", 1), gaps="linear")
    expected = pd.Series(X).where(~np.isin(np.arange(N), [9, 150])).interpolate()
    assert np.allclose(x[0], expected)
    assert (rate, form.gaps) == (1, ((0, 7314, 7314), (0, 7455, 7455)))


@pytest.mark.parametrize("name", ["days", "days, newest first", "year and month", "date and time"])
def test_a_table_is_the_same_in_small_pieces(cli, monkeypatch, name):
    monkeypatch.setattr(text_module, "_PIECE_BYTES", 101)
    assert np.array_equal(read(TABLES[name][0].replace("\n", "\r\n"))[0], [X])
    cli("edit", "a.csv", "-o", "b.csv", "--gain", "20", "0Hz-")
    assert np.allclose(read(name="b.csv")[0], [10 * X])


def test_a_broken_line_does_not_make_the_rows_before_it_a_title():
    with pytest.raises(wavelat.WavelatError, match="line 4, column 'x': 'oops'"):
        read("x\n0.5\n0.25\noops\n" + "0.75\n" * 50, rate=1)


@settings(max_examples=150, deadline=None)
@given(st.lists(st.sampled_from([*'0129.,;\t\n\n "-:#', "time", "2020-01-0", "nan", "year", "0.5,1\n"]), max_size=30))
def test_anything_reads_or_is_refused_in_a_line(pieces):
    try:
        x = read("t" + "".join(pieces), rate=len(pieces) % 2 or None)[0]
    except wavelat.WavelatError as refusal:
        assert "\n" not in str(refusal)
    else:
        assert np.isfinite(x).all()


def test_info_describes_a_table_of_dates(cli):
    read(TABLES["months"][0])
    assert cli("info", "a.csv", "--json").records[0].items() >= {"kind": "signal", "sample_rate": 12}.items()


def test_pictures_of_dates_are_labelled_with_dates():
    read(TABLES["days, in German"][0])
    axes = wavelat.plot("a.csv").axes[0]
    ticks = dict(zip((label.get_text() for label in axes.get_xticklabels()), axes.get_xticks(), strict=True))
    assert ticks["Mar"] == pytest.approx(7305 + 59)
    assert axes.get_ylabel() == "Frequency (per day)"


def test_pandas_objects_follow_the_same_rules():
    series = pd.Series(X, MONTHS)
    for data in (series, series[::-1], series.to_period(), series.reset_index(), series.to_frame("x").assign(s="a")):
        with collect_warnings():
            w = wavelat.cwt(data)
        assert np.array_equal(w.values, wavelat.cwt(X, 12).values)
        assert w.times[12] == 1991
    frame = pd.DataFrame({"a": X, "b": -X}, pd.to_timedelta(np.arange(N) * 10, "ms"))
    assert np.array_equal(wavelat.edit(frame, erase="20Hz-"), wavelat.edit([X, -X], 100, erase="20Hz-").T)
    assert np.array_equal(wavelat.cwt(pd.Series(X), 5).values, wavelat.cwt(X, 5).values)
    assert np.array_equal(wavelat.cwt(pd.Series(X)[::-1], 5).values, wavelat.cwt(X[::-1], 5).values)
    with pytest.raises(wavelat.WavelatError, match="row 6: the time goes from 1990-05-01 to 1990-07-01"):
        wavelat.cwt(series.drop(MONTHS[5]))
    assert wavelat.cwt(series.drop(MONTHS[5]), gaps="linear").values.shape[1] == N


def test_masked_values_are_gaps():
    masked = np.ma.masked_array([1, 1e9, 3, 4, 5], [0, 1, 0, 0, 0])
    for call in (wavelat.cwt, lambda x: wavelat.cqt(x, 8000), wavelat.FilterBank().analyze):
        with pytest.raises(wavelat.WavelatError, match="masked"):
            call(masked)
    with pytest.raises(wavelat.WavelatError, match="masked"):
        wavelat.cwt([masked, masked])
    assert np.allclose(wavelat.cwt([masked], gaps="linear").invert(), [1, 2, 3, 4, 5])
    assert np.allclose(wavelat.cwt(masked, gaps="linear").invert(), [1, 2, 3, 4, 5])


@pytest.mark.parametrize("order", "CF")
def test_an_array_of_three_axes(cli, order):
    np.save("a.npy", x := np.asarray(noise((2, 3, 200)), order=order))
    cli("cwt", "a.npy", "--rate", "2", "--fmin", "1/16", "-o", "a.npz")
    assert np.array_equal(np.load("a.npz")["values"], wavelat.cwt(x, 2, fmin=0.0625).values)
    cli("synthesize", "a.npz", "-o", "b.npy")
    assert np.allclose(np.load("b.npy"), x)


def test_a_rate_leaves_the_audio_of_a_folder_alone(cli):
    Path("in").mkdir()
    soundfile.write("in/a.wav", noise(8000) / 9, 8000)
    np.savetxt("in/b.csv", X)
    cli("analyze", "in", "-o", "out", "--rate", "360", *SMALL_FLAGS)
    assert [np.load(f"out/{name}.npz")["sample_rate"] for name in "ab"] == [8000, 360]


CELL = np.array([X, X[:50]], object)


@pytest.mark.parametrize(
    ("variables", "listed", "channel"),
    [
        ({"eeg": CELL, "labels": np.arange(9.0), "fs": 5}, r"eeg\{1\} \(300,\), eeg\{2\}", "eeg{1}"),
        ({"EEG": {"data": "a.fdt", "weights": X, "srate": 5}}, r"EEG\.weights", "EEG.weights"),
        ({"s": {"x": X, "events": [1, 7, 2]}, "fs": 5}, r"s\.x \(300,\), s\.events", "s.x"),
    ],
)
def test_a_mat_file_whose_signal_is_not_plain(variables, listed, channel):
    scipy.io.savemat("a.mat", variables)
    with pytest.raises(wavelat.WavelatError, match=f"--channel: {listed}"):
        read(name="a.mat")
    assert read(name="a.mat", channel=channel)[0].tolist() == [X.tolist()]


@pytest.mark.parametrize("name", ["parabola.mat", "testobject_7.4_GLNX86.mat", "some_functions.mat"])
def test_the_objects_of_matlab_are_not_passed_over(name):
    if not (path := Path(scipy.io.matlab.__file__).parent / "tests" / "data" / name).exists():
        pytest.skip("this SciPy comes without its tests' files")
    with pytest.raises(wavelat.WavelatError, match="objects are not read"):
        read(name=path, rate=1)


def test_a_mat_files_rate_must_agree_with_its_times():
    scipy.io.savemat("a.mat", {"x": X, "t": np.arange(N) / 50, "rate": 100})
    with pytest.raises(wavelat.WavelatError, match="the rate 100, but its times in t give 50"):
        read(name="a.mat")
    scipy.io.savemat("a.mat", {"x": X, "times": np.arange(N) * 10 - 200, "rate": 100})
    assert read(name="a.mat")[2].start == -0.2


@pytest.mark.parametrize(("name", "step"), [("a.edf", 2e-4), ("a.bdf", 1e-6)])
def test_edf_and_bdf(name, step):
    whole, one = (edfio.Edf, edfio.EdfSignal) if name == "a.edf" else (edfio.Bdf, edfio.BdfSignal)
    of = {"Fz": (X, 100), "Cz": (-X, 100), "Pulse": (X[:3], 1)}
    whole([one(x, rate, label=label, physical_dimension="uV") for label, (x, rate) in of.items()]).write(name)
    with pytest.raises(wavelat.WavelatError, match="--channel among Fz, Cz at 100 Hz; Pulse at 1 Hz"):
        read(name=name)
    x, rate, form = read(name=name, channel=["Cz", "Fz"], start=1)
    assert (rate, form.names) == (100, ("Cz (uV)", "Fz (uV)"))
    assert np.abs(x - [-X[100:], X[100:]]).max() < step
    Path(name).write_bytes(Path(name).read_bytes()[:700])
    with pytest.raises(wavelat.WavelatError, match="damaged"):
        read(name=name)


def test_pandas_is_imported_only_for_a_table(song):
    code = f"import sys, wavelat; wavelat.load({song!r}); wavelat.cwt([1, 2]); assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
