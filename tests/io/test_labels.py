from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wavelat import WavelatError
from wavelat.io import labels


def read(content):
    Path("a.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return labels.read_labels("a.txt").tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1.25\n3\n",
        "# by ear\n\n 3 \n0.5 # soft\n\n1.25",
        "5e-1\n1.25\n3\n",
        "0,5\n1,25\n3\n",
        "0,500000\t0,500000\tKick, laut\n1,250000\t1,250000\t\n3,000000\t3,000000\tx\n",
        '0.5\t0.6\tsnare; "rim"\n\\\t100.0\t2000.0\n1.25\t1.25\t\n3\t3\t#2\n',
        "0.5 KD\n1.25 SD, soft\n3 HH\n",
        "0.5 \t KD\n1.25 \t SD\n3 \t HH\n",
        "0.5,New Point\n1.25,New Point\n3,New Point\n",
        "time,strength\n0.5,1\n1.25,2\n3,4\n",
        'id,label,Onset time (s)\n1,"a, b",0.5\n2,,1.25\n3,c,3\n,,\n',
        ",onset\n0,0.5\n1,1.25\n2,3\n",
        "Take 2\n\nZeit;Stärke\n0,5;1\n1,25;2\n3;4\n",
        'sep=,\n"time","note"\n"0.5","a"\n"1.25","b"\n"3","c"\n',
        "time in seconds\n0.5\n1.25\n3\n",
        "time\n0,5\n1,25\n3\n",
    ],
)
def test_as_people_save_them(text):
    for content in (text, text.replace("\n", "\r\n").encode("utf-16"), text.replace("\n", "\r").encode("utf-8-sig")):
        assert read(content) == [0.5, 1.25, 3]


@pytest.mark.parametrize("text", ["", "# none\n", "time,strength\n"])
def test_no_labels(text):
    assert read(text) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.5\noops\n", "line 2: 'oops'"),
        ("0.5\nnan\n", "line 2"),
        ("nan\n0.5\n", "line 1"),
        ("-1\n", "line 1"),
        ("time,label\nn/a,kick\n1,snare\n", "line 2"),
        ("#DIV/0!\n1\n", "line 1"),
        ("1e999\n", "line 1"),
        ("0:01.5\n", "line 1"),
        ("hello\n", "line 1"),
        ("0.5 KD\nSD, soft\n3 HH\n", "line 2"),
        ("#,Name,Start\nM1,a,\nM2,a,1.25\n", "line 2"),
        ("1,5\n2,7\n", "decimal comma"),
        ("time (ms)\n500\n", "not in seconds"),
        ("id,when\n1,0.5\n", "name one 'time'"),
    ],
)
def test_bad_labels(text, cause):
    with pytest.raises(WavelatError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        'time,label\r\n0.5,"kick,\nloud"\r\n1.5,"a ""b""\n\n2nd take"\r\n',
        '"label\n(free text)";time\n"two\nlines";0,5\n12" snare;1,5\n',
        '0.500000\t0.500000\t"sung over\n1.500000\t1.500000\ttwo labels"\n',
    ],
)
def test_line_breaks_within_quotes(text):
    assert read(text) == pytest.approx([0.5, 1.5])


@given(st.lists(st.floats(0, 1e5)), st.sampled_from(["seconds", "audacity", "csv"]))
def test_what_is_written_reads_back(times, style):
    text = labels.CSV_HEADER * (style == "csv") + labels.format_onsets(times, times, style)
    assert read(text) == pytest.approx(sorted(times), abs=1e-6)


@given(st.one_of(st.binary(), st.text('0123456789.,;\t\n\r "#-etime')))
def test_anything_reads_or_is_refused_in_a_line(content):
    try:
        times = read(content)
    except WavelatError as refusal:
        assert "\n" not in str(refusal)
    else:
        assert np.isfinite(times).all()
        assert min(times, default=0) >= 0
