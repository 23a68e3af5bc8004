"""Exported layers run without wavelat, at a batch and a length that were not exported."""

import io
import re

import numpy as np
import pytest
from nn_support import MODELS, TINY, Call, array, distance, each_model, signal, torch
from support import MUSICAL, ROOT, SMALL, error

from wavelat import FilterBank
from wavelat.nn import CQT, Wavelets

X, OTHER, SHORT = signal(2, 500), signal(3, 901, seed=1), signal(1, 5, seed=2)
DYNAMIC = [{0: torch.export.Dim.DYNAMIC, 1: torch.export.Dim.DYNAMIC}]
pytestmark = pytest.mark.filterwarnings(
    "error::torch.jit.TracerWarning", "ignore::DeprecationWarning", "ignore:Constant folding"
)


def exported(model, **options):
    program = torch.export.export(model, (X,), **options)
    assert not [node for part in program.graph_module.modules() for node in part.graph.nodes if _ours(node)]
    torch.export.save(program, file := io.BytesIO())
    return torch.export.load(file).module()


def _ours(node):
    return getattr(node.target, "namespace", None) == "wavelat"


needs_jit = pytest.mark.skipif(not hasattr(torch.jit, "trace"), reason="this PyTorch no longer has TorchScript")


def traced(model, x=X):
    torch.jit.save(torch.jit.trace(model, x), file := io.BytesIO())
    module = torch.jit.load(io.BytesIO(file.getvalue()))
    assert "wavelat::" not in str(module.inlined_graph)
    return module


def check_onnx(model, **options):
    onnx, runtime = pytest.importorskip("onnx"), pytest.importorskip("onnxruntime")
    pytest.importorskip("onnxscript")
    torch.onnx.export(model.eval(), (X,), "model.onnx", input_names=["x"], verbose=False, **options)
    assert {node.domain for node in onnx.load("model.onnx").graph.node} == {""}
    session = runtime.InferenceSession("model.onnx", providers=["CPUExecutionProvider"])
    for x in (OTHER, SHORT):
        assert error(session.run(None, {"x": array(x)})[0], array(model(x))) < 1e-5


@each_model
def test_strict_export_with_dynamic_shapes(make):
    model = make()
    assert distance(exported(model, strict=True, dynamic_shapes=DYNAMIC)(OTHER), model(OTHER)) < 3e-6


@each_model
def test_export_under_autocast(make):
    wanted, model = make()(-X), make().to("cpu")  # moving it drops its constants
    with torch.autocast("cpu"):
        program = exported(model)
        assert distance(program(-X), wanted) < 3e-6
    assert distance(program(-X), wanted) < 3e-6
    assert torch.equal(model(-X), wanted)


def test_export_with_named_dimensions():
    model, shapes = MODELS["magnitude"](), [{0: torch.export.Dim("batch"), 1: torch.export.Dim("samples", min=64)}]
    assert distance(exported(model, dynamic_shapes=shapes)(OTHER), model(OTHER)) < 3e-6


@each_model
@needs_jit
def test_jit_trace(make):
    model = make()
    module = traced(model)
    for x in (OTHER, SHORT, OTHER):  # the later calls run optimised code
        assert distance(module(x), model(x)) < 3e-6


@needs_jit
def test_jit_trace_of_the_default_view():
    q, x = CQT(22050), signal(3, 30_000, seed=1)
    assert distance(torch.jit.trace(q, signal(2, 22050))(x), q(x)) < 1e-5


@each_model
@needs_jit
def test_jit_script_raises(make):
    with pytest.raises((RuntimeError, ValueError, torch.jit.frontend.FrontendError)):
        torch.jit.script(make())


@pytest.mark.parametrize(("dtype", "limit"), [(np.float32, 3e-6), (np.float64, 1e-13)])
@pytest.mark.parametrize(
    "settings",
    [
        MUSICAL,
        MUSICAL | {"hop": 15, "boundary": "periodic"},
        TINY | {"hop": 2, "fmin": 300},  # rows on the FFT path up to half the sample rate
        SMALL | {"M": 16, "M_C": 8, "wavelet": "bspline:2", "red": 4, "delays": np.linspace(-9, -5, 17)},
    ],
    ids=["musical", "periodic", "short hop", "late delays"],
)
@needs_jit
def test_the_convolutions_are_the_filters_of_the_bank(settings, dtype, limit):
    bank = FilterBank(**settings)
    m, x, other = Wavelets(bank), signal(2, 50, dtype=dtype), signal(3, 333, seed=1, dtype=dtype)
    c = bank.analyze(array(other))
    assert error(array(traced(m, x)(other)), c) < limit
    edited = c * array(signal(*c.shape, dtype=dtype))
    inverse = traced(Call(m, Wavelets.synthesize), m(x))
    assert error(array(inverse(torch.from_numpy(edited))), bank.synthesize(edited)) < limit


@pytest.mark.parametrize("name", [name for name in MODELS if name != "split"])
def test_onnx(name):
    check_onnx(MODELS[name](), dynamic_shapes=[{0: "batch", 1: "samples"}])


def test_onnx_under_autocast():
    with torch.autocast("cpu"):
        check_onnx(MODELS["magnitude"](), dynamic_shapes=[{0: "batch", 1: "samples"}])


def test_onnx_cannot_split_complex_tensors():
    with pytest.raises(torch.onnx.OnnxExporterError):
        check_onnx(Call(MODELS["split"]().layer, lambda m, x: m.split(m(x))[1].abs()))


@pytest.mark.parametrize("name", MODELS)
def test_the_older_onnx_exporter_has_no_complex_numbers(name):
    options = {"dynamo": False, "dynamic_axes": {"x": {0: "batch", 1: "samples"}}}
    if name in ("values", "Wavelets", "split"):
        with pytest.raises(torch.onnx.OnnxExporterError, match="view_as_complex"):
            check_onnx(MODELS[name](), **options)
    else:
        check_onnx(MODELS[name](), **options)


def test_our_own_view_with_long_filters_in_onnx():
    check_onnx(CQT(**MUSICAL, pad_mode="reflect"), dynamo=False, dynamic_axes={"x": {0: "batch", 1: "samples"}})


def test_the_example_in_the_docs():
    """Its block is marked `py`, because the tests of the docs must do without ONNX."""
    pytest.importorskip("onnxscript")
    pytest.importorskip("onnxruntime")
    (example,) = re.findall(r"(?ms)^```py\n(.*?)^```", (ROOT / "docs" / "pytorch.md").read_text(encoding="utf-8"))
    assert "assert " in example
    exec("import torch, wavelat.nn\n" + example, {})
