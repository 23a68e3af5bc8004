"""On BLAS libraries that behave unlike the one that NumPy's wheels bring."""

import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest
from support import needs_linux

from wavelat.engine import threads


class PerThreadBlas(threading.local):
    """As MKL: every new thread begins with the default."""

    num_threads = 4

    def __init__(self):
        self.lib_controllers = [self]

    def set_num_threads(self, count):
        self.num_threads = count

    @contextmanager
    def limit(self, limits):
        before, self.num_threads = self.num_threads, limits
        yield
        self.num_threads = before


def test_a_limit_per_thread_reaches_the_pool(monkeypatch):
    blas = PerThreadBlas()
    monkeypatch.setattr(threads, "_blas", lambda: blas)
    assert set(threads.each(lambda _: blas.num_threads, range(20))) == {1}
    assert blas.num_threads == 4


@pytest.mark.parametrize(("limit", "count"), [("", 3), ("2", 2), ("2,1", 2), ("0", 3), ("64", 3), ("many", 3)])
def test_without_a_known_blas_the_cores_count(monkeypatch, request, limit, count):
    blas = threads._blas().select(user_api="none")
    monkeypatch.setattr(threads, "_blas", lambda: blas)
    monkeypatch.setattr(threads, "cores", lambda: 3)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    threads._allowed_by_environment.cache_clear()
    request.addfinalizer(threads._allowed_by_environment.cache_clear)
    assert threads.available() == count
    together = threading.Barrier(count, timeout=30)
    assert sorted(threads.each(lambda _: together.wait(), range(count))) == list(range(count))


FORKING = """
import os, signal, threading
import numpy as np, threadpoolctl, wavelat
from wavelat.engine import threads

threadpoolctl.threadpool_limits(2)
x, inside, go_on = np.ones(4000), threading.Event(), threading.Event()

def stall(*_):
    if threading.current_thread() is not threading.main_thread():
        inside.set()
        go_on.wait()

def response(u):
    stall()
    return np.exp(-50 * np.log(u) ** 2)

bank = wavelat.FilterBank("cauchy:100", M=48)
bank.analyze(x)
threading.Thread(target=lambda: %s).start()
inside.wait()
if not os.fork():
    signal.alarm(30)
    wavelat.FilterBank(response, M=16).analyze(x)
    os._exit(0 if threads.available() == 2 else 3)
go_on.set()
assert os.wait()[1] == 0
"""


@pytest.mark.slow
@needs_linux
@pytest.mark.parametrize("work", ["bank.analyze(x, progress=stall)", "wavelat.FilterBank(response, M=32)"])
def test_a_child_that_is_forked_during_another_threads_work_can_work(work):
    subprocess.run([sys.executable, "-W", "ignore", "-c", FORKING % work], check=True, timeout=120)
