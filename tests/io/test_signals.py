"""Tables, arrays and MAT files, as people and their programs save them."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.io import savemat
from support import SMALL_FLAGS, names, noise

import wavelat
from wavelat.errors import collect_warnings
from wavelat.io.audio.reader import Selection, open_audio, open_file

X = (noise((2, 600)) * 100).round(3)
T = np.arange(600) / 360


def read(name, **selection):
    with collect_warnings() as remarks, open_file(name) as file, open_audio(file, Selection(**selection)) as audio:
        return audio.read(), audio.sample_rate, audio.form, remarks


def lines(template, header="", times=T):
    return header + "".join(
        template.format(t=t, a=a, b=b, n=n) + "\n" for n, (t, a, b) in enumerate(zip(times, *X, strict=True))
    )


PLAIN = lines("{t!s},{a},{b}", "time,I,II\n")
TIMED = {
    "plain": PLAIN,
    "rounded to milliseconds": lines("{t:.3f},{a},{b}", "time,I,II\n"),
    "six digits": lines("{t:.6g},{a},{b}", "t,I,II\n"),
    "in milliseconds": lines("{t:.2f}\t{a}\t{b}", "Time [ms]\tI [mV]\tII [mV]\n", T * 1000),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lines('"{t}";"{a}";"{b}"', "time;I;II\n").replace(".", ",").replace(";", ","),
    "title and comments": "# by hand\nPatient 7,,\nRate,360,\n\n" + PLAIN,
    "header in a comment": lines("{t} {a} {b}", "# time I II\n"),
    "no header": lines("{t}  {a}  {b}"),
    "empty rows": PLAIN.replace("\n", "\n\n,,\n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "pandas's index": lines("{n},{t},{a},{b}", ",time,I,II\n"),
    "R's row names": lines('"{n}" {t} {a} {b}', '"time" "I" "II"\n'),
    "a column of text": lines("{t},N,{a},{b}", "time,beat,I,II\n"),
    "time last": lines("{a},{b},{t}", "I,II,seconds\n"),
    "PhysioNet": lines("'0:{t:06.3f}',{a},{b}", "'Elapsed time','I','II'\n'hh:mm:ss.mmm','mV','mV'\n"),
    "dates": lines("2024-05-01 10:00:{t:09.6f},{a},{b}", "date,I,II\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", TIMED.values(), ids=TIMED)
def test_tables_with_times(text, encoding):
    Path("a.csv").write_text(text, encoding, newline="\n" if encoding == "utf-8" else "\r\n")
    x, rate, form, _ = read("a.csv")
    assert rate == 360
    assert np.array_equal(x, X)
    if form.names:
        assert np.array_equal(read("a.csv", channel="ii")[0], X[1:])


@pytest.mark.parametrize(
    "text",
    [lines("{a}"), lines("{a}", "ECG\n"), lines("{a}").replace(".", ","), lines("{n},{a}", ",0\n"), lines("{n}\t{a}")],
    ids=["bare", "named", "decimal commas", "pandas", "counted"],
)
def test_tables_without_times_need_a_rate(text):
    Path("a.txt").write_text(text)
    x, rate, _, _ = read("a.txt", rate="1/60")
    assert np.array_equal(x, X[:1])
    assert rate == 1 / 60
    with pytest.raises(wavelat.WavelatError, match="give --rate"):
        read("a.txt")


def replaced(number, text, table=PLAIN):
    rows = table.splitlines()
    rows[number - 1 : number] = [text] if text else []
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (replaced(502, ""), "line 502: the time goes from"),
        (replaced(502, "", TIMED["rounded to milliseconds"]), "line 502: the time goes from"),
        (replaced(50, "", TIMED["no header"]), "line 50: the time goes from"),
        (replaced(302, ""), "line 302: the time goes from"),
        (replaced(502, f"{T[500] + 0.004},1,1"), "line 50[23]: the time goes from"),
        (replaced(502, f"{T[500]},-9999,1"), "line 502, column 'I': -9999 stands for a missing value"),
        (replaced(502, f"{T[500]},NaN,1"), "line 502, column 'I': 'NaN' is not a number"),
        (replaced(502, f"{T[500]},1,"), "line 502, column 'II': a value is missing"),
        (replaced(502, f"{T[500]},1,1,5"), "line 502 has 4 cells"),
        (replaced(2, "0,oops,1"), "line 2, column 'I'"),
        (replaced(1, "nan", lines("{a}")), "line 1, column 1"),
        (replaced(9, "n/a", lines("{a}")), "line 9, column 1"),
        (replaced(9, '""', lines("{a}")), "line 9, column 1: a value is missing"),
        (lines("{t},{a},{b}", "time,I,II\n", T + np.maximum(T - 1, 0) * 0.009), "the time changes its pace"),
        ("12,5\n13,25\n11,7\n", "two columns or a decimal comma"),
        ("just some words\n", "no table of numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_name_their_row(text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(wavelat.WavelatError, match=cause):
        read("a.csv")


def test_a_rate_that_contradicts_the_file_wins_with_a_warning():
    Path("a.csv").write_text(PLAIN)
    _, rate, _, (warning,) = read("a.csv", rate=500)
    assert rate == 500
    assert "the rate 360" in warning


@pytest.mark.parametrize(
    "variables",
    [{"x": X, "fs": 360}, {"Fs": 360.0, "x": X.T}, {"t": T, "a": X[0], "b": X[1]}, {"EEG": {"data": X, "srate": 360}}],
)
def test_mat_files(variables):
    savemat("a.mat", variables)
    x, rate, _, _ = read("a.mat")
    assert rate == 360
    assert np.array_equal(x, X)


def test_a_mat_file_of_unlike_arrays_asks_for_a_choice():
    savemat("a.mat", {"x": X[0], "events": np.arange(5), "fs": 2}, format="4")
    with pytest.raises(wavelat.WavelatError, match=r"--channel: x \(600,\), events"):
        read("a.mat")
    assert np.array_equal(read("a.mat", channel="x")[0], X[:1])


@pytest.mark.parametrize("version", ["MAT4", "MAT5"])
def test_libsndfiles_mat_files_are_still_audio(version):
    soundfile.write("a.mat", X.T / 1000, 8000, "PCM_16", format=version)
    x, rate, form, _ = read("a.mat")
    assert (rate, form) == (8000, None)
    assert np.allclose(x, X / 1000, atol=1e-4)


@pytest.mark.parametrize(
    "x", [X[0], X, X.T, np.asfortranarray(X), X.astype(np.float32), noise((256, 1100))], ids=np.shape
)
@pytest.mark.parametrize("command", ["cwt", "analyze"])
def test_an_array_comes_back_in_its_shape(cli, command, x):
    np.save("a.npy", x)
    cli(command, "a.npy", "--rate", "0.3", "-o", "a.npz", *(["--voices", "1"] if command == "cwt" else SMALL_FLAGS))
    cli("synthesize", "a.npz", "-o", "b.npy")
    back = np.load("b.npy")
    assert (back.shape, back.dtype) == (x.shape, x.dtype)
    assert np.abs(back - x).max() < (1e-6 if x.dtype == np.float32 else 1e-12) * np.abs(x).max()


def test_a_table_comes_back_with_its_columns_and_is_never_clipped(cli, refused):
    Path("a.csv").write_text(TIMED["in milliseconds"].replace("I [", "=I [", 1))
    cli("analyze", "a.csv", "-o", "a.npz", "--start", "1", "--plot", "a.png")
    cli("synthesize", "a.npz", "-o", "b.tsv")
    assert Path("b.tsv").read_text().startswith("Time [ms]\t'=I [mV]\tII [mV]\n1000\t")
    assert np.abs(read("b.tsv")[0] - X[:, 360:]).max() < 1e-10
    cli("synthesize", "a.npz", "-o", "b.wav")
    assert np.allclose(soundfile.read("b.wav")[0].T, X[:, 360:])
    refused("synthesize", "a.npz", "-o", "b.wav", "--subtype", "PCM_16", cause="would clip", status=1)


@pytest.mark.parametrize(
    "line", ["cqt", "plot", "denoise", "edit --erase -0.01Hz", "info", "griffinlim -o a.npy --iterations 1"]
)
def test_every_command_takes_a_signal_below_one_hertz(cli, line):
    np.savetxt("in.csv", noise(5000) + 1e4)
    assert "warning" not in cli(*line.split(), "in.csv", "--rate", "0.5").err


def test_denoising_keeps_a_large_offset(cli):
    np.save("a.npy", 1e6 + noise(40000))
    cli("denoise", "a.npy", "--rate", "256")
    assert np.abs(np.load("a.denoised.npy") - 1e6).std() < 0.15


def test_a_folder_gives_its_tables_only_to_cwt_or_with_a_rate(cli, song):
    Path("in").mkdir()
    Path(song).rename("in/song.wav")
    Path("in/ecg.csv").write_text(PLAIN)
    for output, line in {"a": ["analyze"], "b": ["analyze", "--rate", "360"], "c": ["cwt", "--voices", "1"]}.items():
        cli(*line, "in", "-o", output)
        assert ("ecg.npz" in names(output)) == (output != "a")


def test_audio_channels_are_picked_by_name_or_number(song):
    x = soundfile.read(song)[0].T
    assert np.array_equal(read(song, channel=["FR", "1"])[0], x[::-1])
    assert np.allclose(wavelat.load(song, channel=2).synthesize(), x[1], atol=1e-5)
    with pytest.raises(wavelat.WavelatError, match="no channel '3'"):
        read(song, channel=3)


@pytest.mark.parametrize("row", [",1.5,2", "about 0,1.5,2"])
def test_a_broken_first_row_is_no_title(row):
    Path("a.csv").write_text(replaced(2, row))
    with pytest.raises(wavelat.WavelatError, match="line 2, column 'time'"):
        read("a.csv")
