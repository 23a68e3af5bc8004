"""The plan for GPUs, on the CPU. The tests of test_layers.py and many of test_tools.py run with both plans too."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from nn_support import MODELS, Call, distance, each_model, signal, torch
from support import MUSICAL, error, noise
from torch._dynamo.backends.common import aot_autograd
from torch.utils._python_dispatch import TorchDispatchMode

from wavelat import FilterBank, ParameterError
from wavelat.compat import nnaudio
from wavelat.engine import blocks
from wavelat.engine.plan import Plan
from wavelat.engine.regrouping import with_few_tiles
from wavelat.frames.kernels import Kernels
from wavelat.nn import CQT, Wavelets
from wavelat.nn.accelerated.steps import is_accelerated

X = signal(2, 500)
GEOMETRIC = {"bins_per_octave": 24, "fmin": 43, "hop": 150, "sr": 22050, "spacing": "geometric", "boundary": "periodic"}
LARGE = {
    "CQT1992v2": nnaudio.CQT1992v2,
    "CQT1992v2, normed": lambda: nnaudio.CQT1992v2(norm=2, hop_length=64, output_format="Complex"),
    "VQT": lambda: nnaudio.VQT(gamma=5),
    "values": lambda: Call(CQT(48000, 48, bins=432, hop=256, like="nnaudio"), lambda q, x: q.values(x).imag),
    "librosa": lambda: CQT(22050, bins=84, hop=512, like="librosa"),
    "pooled": lambda: CQT(22050, 36),
    "default bank": lambda: Call(Wavelets(FilterBank()), lambda m, x: m.synthesize(m(x), x.shape[-1])),
    "geometric bank": lambda: Call(Wavelets(FilterBank(**GEOMETRIC)), lambda m, x: m.synthesize(m(x), x.shape[-1])),
}


@pytest.fixture(autouse=True)
def for_gpu(monkeypatch):
    monkeypatch.setenv("WAVELAT_TUNE_FOR", "gpu")


def step(model, x):
    y = model(x := x.clone().requires_grad_())
    return y.detach(), torch.autograd.grad(y, x, signal(*y.shape, seed=3))[0]


class Watch(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.operators, self.dtypes = [], set()

    def __torch_dispatch__(self, operator, types, arguments=(), options=None):
        result = operator(*arguments, **options or {})
        self.operators.append(operator)
        self.dtypes |= {getattr(value, "dtype", None) for value in (*arguments, result)}
        return result


def watched_step(model, x):
    model(x := x.clone().requires_grad_()).sum().backward()
    with Watch() as watch:
        torch.autograd.grad(model(x).sum(), x)
    return watch


@pytest.mark.parametrize("name", [*MODELS, *LARGE])
def test_both_plans_give_the_same_values_and_gradients(name, monkeypatch):
    model, x = (MODELS | LARGE)[name](), signal(2, 30_000 if name in LARGE else 777)
    found = step(model, x)
    monkeypatch.setenv("WAVELAT_TUNE_FOR", "cpu")
    assert max(map(distance, found, step(model, x))) < 2e-6
    assert "bank" not in name or distance(found[0], x) < 2e-6


@pytest.mark.parametrize("settings", [{}, MUSICAL, GEOMETRIC], ids=["default", "musical", "geometric"])
def test_few_tiles_hold_the_same_filters(settings):
    kernels, x = Kernels.of(FilterBank(**settings).settings()), noise((1, 3000), dtype=np.float32)
    for plan in (kernels.analysis("single", None), kernels.synthesis("single", None)):
        tiling = with_few_tiles(plan.tiling)
        assert tiling.products < 3 * plan.tiling.products
        assert sum(len(strip.tiles) for strip in tiling.strips) <= len(tiling.strips) + 2
        assert error(blocks.analyze(Plan(tiling, plan.narrow), x, 0, 8), blocks.analyze(plan, x, 0, 8)) < 1e-6


def test_the_device_chooses_unless_it_is_told(monkeypatch):
    devices = [torch.device(name) for name in ("cpu", "cuda", "mps")]
    for wanted, expected in (("", [False, True, True]), ("cpu", [False] * 3), (" GPU", [True] * 3)):
        monkeypatch.setenv("WAVELAT_TUNE_FOR", wanted)
        assert [*map(is_accelerated, devices)] == expected
    monkeypatch.setenv("WAVELAT_TUNE_FOR", "cuda")
    with pytest.raises(ParameterError, match="WAVELAT_TUNE_FOR"):
        MODELS["magnitude"]()(X)


@cache
def native_functions():
    """PyTorch's own table of which device has which operator."""
    import torchgen

    text = (Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml").read_text(encoding="utf-8")
    return {entry["func"].partition("(")[0]: entry for entry in yaml.load(text, getattr(yaml, "CSafeLoader", None))}


def runs_on_mps(name):
    entry = native_functions()[name]
    devices = ",".join(entry.get("dispatch", ()))
    if "MPS" in devices.replace("SparseMPS", "").replace("SparseCsrMPS", "") or "Composite" in devices:
        return True
    return runs_on_mps(entry["structured_delegate"]) if "structured_delegate" in entry else not devices


@each_model
def test_a_warm_step_has_standard_operators_that_wait_for_nothing(make, monkeypatch):
    watched_step(model := make(), X)
    monkeypatch.setattr(torch, "from_numpy", lambda _: pytest.fail("it copied from the host"))
    watch = watched_step(model, X)
    assert {operator.namespace for operator in watch.operators} == {"aten"}
    waiting = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
    assert not [operator for operator in watch.operators if waiting & {*operator.tags}]
    assert not watch.dtypes & {torch.float64, torch.complex128}
    assert not {name for operator in watch.operators if not runs_on_mps(name := operator.name().removeprefix("aten::"))}


@pytest.mark.parametrize(("name", "most"), [("CQT1992v2", 50), ("values", 100), ("default bank", 120)])
def test_a_step_has_few_operations(name, most):
    operators = watched_step(LARGE[name](), signal(1, 66150)).operators
    assert len([item for item in operators if not item.is_view and "_unsafe_view" not in item.name()]) <= most


def compiled(model):
    """The compiled model, and the operators of its forward and backward graphs."""
    seen = set()

    def keep(graph, _):
        seen.update(str(node.target) for node in graph.graph.nodes if node.op == "call_function")
        return graph

    torch.compiler.reset()
    return torch.compile(model, fullgraph=True, backend=aot_autograd(fw_compiler=keep)), seen


pytestmark = pytest.mark.filterwarnings("ignore:Your compiler for AOTAutograd")


@each_model
def test_the_compiler_traces_through_it(make):
    fast, seen = compiled(make().to("cpu"))  # moving it drops its constants
    assert max(map(distance, step(fast, X), step(make(), X))) < 2e-6
    assert "aten.mm.default" in seen
    assert not [name for name in seen if "wavelat" in name]


@pytest.mark.parametrize("name", ["magnitude", "Wavelets", "CQT2010v2"])
def test_compiled_products_keep_their_precision(name):
    model, x = MODELS[name](), signal(4, 9000)
    wanted, (fast, seen) = step(model, x), compiled(model)
    step(fast, x)
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast("cpu"):
            found = step(fast, x)
    finally:
        torch.set_float32_matmul_precision("highest")
    assert "wavelat.product.default" in seen
    assert max(map(distance, found, wanted)) < 2e-6


def test_many_lengths_need_no_more_compiling():
    model = MODELS["split"]()
    fast, _ = compiled(model)
    for length in range(400, 2000, 150):  # more than the compiler's limit of 8
        assert distance(fast(x := signal(2, length)), model(x)) < 2e-6


@pytest.mark.skipif(not shutil.which("g++"), reason="the default compiler needs one for C++")
@pytest.mark.filterwarnings("ignore:Torchinductor does not support code generation for complex")
def test_the_default_compiler():
    model = Call(CQT(**MUSICAL), lambda q, x: q(x))
    torch.compiler.reset()
    assert max(map(distance, step(torch.compile(model, fullgraph=True), X), step(model, X))) < 1e-5
