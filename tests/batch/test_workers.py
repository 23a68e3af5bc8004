"""Without --jobs, workers take over where they pay, and the results are the same."""

from pathlib import Path

import pytest
import soundfile
from support import names, noise
from threadpoolctl import threadpool_limits

from wavelat.batch import processes, workers
from wavelat.engine import threads


@pytest.fixture
def handed_over(monkeypatch):
    """For each start of workers, the counts of tasks and of workers. Any work counts as worth them."""
    if threads.available() < 2:
        pytest.skip("this needs two cores")
    Path("in").mkdir()
    for index in range(6):
        soundfile.write(f"in/{index}.wav", noise(4000, index) / 9, 8000)
    found, original = [], processes.in_processes

    def noting(due, count, *rest):
        found.append((len(due), count))
        return original(due, count, *rest)

    monkeypatch.setattr(processes, "in_processes", noting)
    monkeypatch.setattr(workers, "_WORTH_SECONDS", 0)
    monkeypatch.setattr(workers, "free_memory", lambda: 2**40)
    return found


def test_the_outputs_do_not_depend_on_the_workers(cli, handed_over):
    cli("cqt", "in", "-o", "one", "--jobs", "1")
    assert handed_over == []
    cli("cqt", "in", "-o", "all")
    assert handed_over == [(4, min(threads.available(), 4))]
    assert [
        Path("all", name).read_bytes() == Path("one", name).read_bytes() for name in names("one") if name[0] != "."
    ] == [True] * 6


def test_little_work_gets_no_workers(cli, handed_over, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_SECONDS", 1000)
    cli("cqt", "in", "-o", "out")
    assert handed_over == []


def test_a_limit_on_threads_holds(cli, handed_over):
    with threadpool_limits(1):
        cli("cqt", "in", "-o", "out")
    assert handed_over == []


def test_there_are_no_more_workers_than_fit_beside_the_largest_input(cli, handed_over, monkeypatch):
    peaks = iter([100])
    monkeypatch.setattr(workers, "peak_memory", lambda: next(peaks, 200))
    monkeypatch.setattr(workers, "free_memory", lambda: 1000)
    soundfile.write("in/5.wav", noise(40_000) / 9, 8000)
    cli("cqt", "in", "-o", "out")
    assert handed_over == []
