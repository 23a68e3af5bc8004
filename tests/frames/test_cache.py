import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import SMALL, SMALL_FLAGS, names, needs_linux, noise

from wavelat import FilterBank
from wavelat.frames import kernels


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WAVELAT_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def round_trip(**settings):
    bank = FilterBank(**SMALL | settings)
    return bank.synthesize(bank.analyze(noise(500)), 500)


def test_duals_are_computed_once(monkeypatch):
    first = round_trip()
    monkeypatch.setattr(kernels, "dual_plan", lambda *_: pytest.fail("it computed duals"))
    assert np.array_equal(round_trip(), first)


def test_analyze_computes_no_duals(cli, song, cache, monkeypatch):
    monkeypatch.setattr(kernels, "dual_plan", lambda *_: pytest.fail("it computed duals"))
    cli("analyze", song, *SMALL_FLAGS)
    assert not [*cache.glob("dual-*")]


@pytest.mark.slow
def test_a_damaged_cache_changes_nothing(cache):
    round_trip(delays="vdc")
    (other,) = cache.iterdir()
    first = round_trip()
    (entry,) = set(cache.iterdir()) - {other}
    good = entry.read_bytes()
    middle = len(good) // 2
    for content in (b"", good[:middle], good[:middle] + b"garbage!" + good[middle + 8 :], other.read_bytes()):
        entry.write_bytes(content)
        assert np.array_equal(round_trip(), first)


def test_an_unusable_cache_changes_nothing(monkeypatch):
    first = round_trip()
    Path("file").touch()
    monkeypatch.setenv("WAVELAT_CACHE_DIR", "file/cache")
    assert np.array_equal(round_trip(), first)


@pytest.mark.slow
@needs_linux
@pytest.mark.parametrize("folder", ["", "~/cache", "~nobody-here/cache"])
def test_no_home_and_no_passwd_entry(song, folder):
    script = f"""
import pwd, sys
pwd.getpwuid = {{}}.__getitem__
from wavelat.cli.main import main
sys.exit(main(["nmf", "{song}", "-o", "parts", "-k", "2", "--iterations", "1", "-q", *{SMALL_FLAGS}]))
"""
    Path("tmp").mkdir()
    own = {"WAVELAT_CACHE_DIR": folder, "TMPDIR": str(Path("tmp").absolute())}
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("HOME", "XDG_", "MPL"))}
    result = subprocess.run([sys.executable, "-c", script], env=kept | own, capture_output=True, check=False)
    assert (result.returncode, result.stderr) == (0, b"")
    assert (names(), names("tmp")) == (["parts", song, "tmp"], [])
    assert "components.png" in names("parts")


def test_concurrent_writers(cache):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: round_trip(), range(4)))
    assert all(np.array_equal(result, round_trip()) for result in results)
    assert len(list(cache.iterdir())) == 1


def test_the_cap_evicts_the_oldest_and_only_its_own(cache, monkeypatch):
    round_trip()
    (oldest,) = cache.iterdir()
    os.utime(oldest, (0, 0))
    (cache / "notes.npz").write_bytes(bytes(10**6))
    monkeypatch.setenv("WAVELAT_CACHE_MB", str(1.5 * oldest.stat().st_size / 1e6))
    round_trip(M=47)
    assert not oldest.exists()
    assert len(list(cache.iterdir())) == 2
