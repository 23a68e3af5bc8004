import os

import pytest
import soundfile
from hypothesis import HealthCheck, settings
from support import Result, noise

from wavelat.cli.main import main

_SLOW_FOLDERS = ("nn", "compat")

# For the workers, which start after this: idle threads that spin would take the cores from the other workers.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of hundreds of child processes compiles the package anew

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """librosa crashes on compiled code that two workers wrote to one cache at once, so each gets its own."""
    worker = os.environ.get("PYTEST_XDIST_WORKER", "main")
    os.environ["NUMBA_CACHE_DIR"] = str(config.rootpath / ".pytest_cache" / "numba" / worker)


def pytest_ignore_collect(collection_path, config):
    """The tests of these folders are all slow, and merely importing PyTorch and the peers for them takes seconds."""
    return (config.option.markexpr == "not slow" and collection_path.name in _SLOW_FOLDERS) or None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name in _SLOW_FOLDERS:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """All workers of one run share it, so that each bank's duals are computed once."""
    own = tmp_path_factory.getbasetemp()
    os.environ["WAVELAT_CACHE_DIR"] = str((own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "cache")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capfd):
    """Run a command in this process. Unless `status` says otherwise, it must succeed."""

    def run(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        result = Result(*capfd.readouterr())
        assert code == status, result.err
        return result

    return run


@pytest.fixture
def refused(cli):
    """Run a command that must fail with one line, which must hold `cause`."""

    def run(*arguments, cause, status):
        lines = cli(*arguments, status=status).err.splitlines()
        assert len(lines) == 1, lines
        assert cause in lines[0]
        assert "unexpected" not in lines[0]

    return run


@pytest.fixture
def song():
    soundfile.write("song.wav", noise((6000, 2)) / 8, 8000, "PCM_16")
    return "song.wav"


@pytest.fixture(params=["cpu", "gpu"])
def either_plan(request, monkeypatch):
    """The layers take the plan for this kind of device, whichever they run on."""
    monkeypatch.setenv("WAVELAT_TUNE_FOR", request.param)
