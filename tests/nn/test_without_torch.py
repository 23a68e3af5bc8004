import subprocess
import sys

import pytest
from support import SMALL, noise

import wavelat

EVERYTHING_ELSE = """
import sys, wavelat, wavelat.cli.main
[getattr(wavelat, name) for name in wavelat.__all__]
assert "torch" not in sys.modules
sys.modules["torch"] = None
import wavelat.nn
"""


def test_only_the_layers_need_pytorch_and_they_say_so():
    result = subprocess.run([sys.executable, "-c", EVERYTHING_ELSE], capture_output=True, text=True, check=False)
    assert result.stderr.splitlines()[-1].startswith("ModuleNotFoundError: wavelat.nn needs PyTorch: pip install torch")


def test_a_tensor_that_needs_gradients_is_sent_to_the_layers():
    class Tensor(list):
        requires_grad = True

    with pytest.raises(wavelat.WavelatError, match=r"wavelat\.nn"):
        wavelat.FilterBank(**SMALL).analyze(Tensor(noise(9)))
