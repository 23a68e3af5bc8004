"""The layers under the tools of training. test_exports.py has the tools that export them."""

import copy
import gc
import io
import multiprocessing
import pickle
import shutil
import threading

import pytest
from nn_support import DEVICES, MODELS, TINY, call, distance, each_model, signal, torch
from support import MUSICAL, gaussian, needs_linux
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.fx.experimental.proxy_tensor import make_fx
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from torch.utils.checkpoint import checkpoint

from wavelat import FilterBank, WavelatError
from wavelat.frames.kernels import Kernels
from wavelat.nn import CQT, Wavelets, precision
from wavelat.nn.engine import Placement, TensorPlan

X, DOUBLE, DIRECTION = signal(2, 500), signal(2, 500).double(), signal(2, 500, seed=1).double()


def gradient(model, x=X):
    x = x.clone().requires_grad_()
    return torch.autograd.grad(model(x).sin().sum(), x)[0]


def tangent(model):
    """By central differences, which owe nothing to autograd."""
    return (model(DOUBLE + 1e-6 * DIRECTION) - model(DOUBLE - 1e-6 * DIRECTION)) / 2e-6


def compiled(function, backend="aot_eager", **options):
    torch.compiler.reset()
    return torch.compile(function, fullgraph=True, backend=backend, **options)


@each_model
def test_weight_averaging(make):
    model = make()
    averaged = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(0.9999), use_buffers=True)
    for _ in range(3):
        averaged.update_parameters(model)
    assert torch.equal(averaged(X), model(X))


@each_model
@pytest.mark.usefixtures("either_plan")
def test_a_model_built_on_the_meta_device(make):
    wanted = make()(X)
    with torch.device("meta"):
        model = torch.nn.Sequential(make(), torch.nn.PReLU())
        result = model(x := torch.empty(2, 500, requires_grad=True))
        result.sum().backward()
    assert (result.shape, x.grad.shape, x.grad.device.type) == (wanted.shape, X.shape, "meta")
    assert not [buffer for buffer in model.buffers() if buffer.numel() or buffer.is_meta]
    model.load_state_dict({"1.weight": torch.ones(1)}, assign=True)
    assert torch.equal(model(X), wanted)
    assert torch.equal(model.to("cpu")(X), wanted)
    assert torch.equal(model[0].to("meta").to_empty(device="cpu")(X), wanted)


@each_model
@pytest.mark.parametrize("device", ["cpu", "meta"])
def test_a_loader_that_replaces_the_buffers(make, device):
    model = make()
    for module in model.modules():
        for name, buffer in [*module.named_buffers(recurse=False)]:
            setattr(module, name, torch.zeros_like(buffer, device=device))
    assert torch.equal(model(X), make()(X))
    assert torch.equal(model.to("cpu")(X), make()(X))


def test_the_engine_stays_on_the_device_of_its_input():
    x, place = torch.empty(3, 999, device="meta"), Placement(0, 32, 999, False)
    plan = TensorPlan(Kernels.of(FilterBank(**MUSICAL).settings()).analysis("single", None), x)
    y = plan.synthesize(plan.analyze(x, place), place)
    assert (y.shape, y.device) == (x.shape, x.device)


@each_model
@pytest.mark.usefixtures("either_plan")
def test_copies_and_checkpoints(make):
    model = make()
    with torch.inference_mode():
        wanted = model.to("cpu")(X)  # the constants are made here
        torch.save(model, file := io.BytesIO())
        loaded = torch.load(io.BytesIO(file.getvalue()), weights_only=False)
        twins = [model, copy.deepcopy(model), pickle.loads(pickle.dumps(model)), loaded]
    gradients = [gradient(twin) for twin in twins]
    assert all(torch.equal(twin(X), wanted) for twin in twins)
    assert all(torch.equal(found, gradient(make().to("cpu"))) for found in gradients)
    assert not model.state_dict()
    assert not [*model.apply(torch.nn.Module.eval).parameters()]
    assert len(pickle.dumps(model)) < 5000


@pytest.mark.parametrize("start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()}))
def test_data_loader_workers(start):
    models = [make() for make in MODELS.values()]
    items = torch.utils.data.DataLoader(
        [(model, X) for model in models],
        None,
        collate_fn=call,
        num_workers=1,
        multiprocessing_context=start,
        timeout=120,
    )
    assert max(distance(found, model(X)) for found, model in zip(items, models, strict=True)) < 1e-6


@each_model
@pytest.mark.parametrize("reentrant", [False, True])
@pytest.mark.usefixtures("either_plan")
def test_activation_checkpointing(make, reentrant):
    model, x = make(), X.clone().requires_grad_()
    checkpoint(model, x, use_reentrant=reentrant).sin().sum().backward()
    assert torch.equal(x.grad, gradient(model))


@each_model
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.usefixtures("either_plan")
def test_lower_precision_elsewhere_spoils_nothing(make, device):
    model, x = make(), signal(4, 9000).to(device)
    wanted = model(x), gradient(model, x)
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast(device):
            found = model(x), gradient(model, x)
            halved = copy.deepcopy(model).half()(x)
        assert torch.get_float32_matmul_precision() == "medium"
    finally:
        torch.set_float32_matmul_precision("highest")
    assert max(map(distance, found, wanted)) < 1e-6
    # Only the drop-ins follow the model's type, as nnAudio's do, and they round nothing but their result.
    assert halved.dtype == (torch.float16 if hasattr(model, "trainable") else torch.float32)
    assert torch.equal(halved, found[0].to(halved.dtype))
    assert torch.equal(model(x.bfloat16()), model(x.bfloat16().float()))


LEVELS = [("generic", "all"), ("mkldnn", "all"), ("mkldnn", "matmul")]


@pytest.fixture
def set_levels():
    """Sets PyTorch's three levels of the precision of products on the CPU. "none" takes that of the level above."""

    def set_all(*values):
        for level, value in zip(LEVELS, values, strict=False):
            torch._C._set_fp32_precision_setter(*level, value)

    set_all("none", "none", "none")
    yield set_all
    set_all("none", "none", "none")


@each_model
def test_flags_leave_nothing_behind(make, set_levels):
    wanted = make()(x := signal(4, 9000))
    with torch.backends.flags(fp32_precision="bf16"):
        assert distance(make()(x), wanted) < 1e-6
        assert torch.backends.mkldnn.matmul.fp32_precision == "bf16"
    assert torch.backends.mkldnn.matmul.fp32_precision == "none"


@pytest.mark.parametrize("generic", ["none", "bf16"])
@pytest.mark.parametrize("backend", ["none", "bf16", "ieee"])
@pytest.mark.parametrize("products", ["none", "bf16", "tf32"])
def test_each_level_of_precision_keeps_its_own_value(generic, backend, products, set_levels):
    set_levels(generic, backend, products)
    CQT(**TINY)(X)
    found = []
    for level in LEVELS:
        found.append(torch._C._get_fp32_precision_getter(*level))
        set_levels(*["none"] * len(found))
    assert found == [generic, backend, products]


@needs_linux
def test_a_child_forked_while_another_thread_is_in_a_layer(set_levels):
    q, inside, forked = CQT(**TINY), threading.Event(), threading.Event()
    wanted = q(X)

    def transform():
        with precision.full_products(X.device), precision._lock():
            inside.set()
            forked.wait(60)

    def child():
        torch.set_num_threads(1)  # as DataLoader does, since OpenMP's threads are gone too
        assert torch.backends.mkldnn.matmul.fp32_precision == "bf16"
        assert distance(q(X), wanted) < 1e-6
        assert torch.backends.mkldnn.matmul.fp32_precision == "bf16"

    set_levels("bf16")
    (thread := threading.Thread(target=transform)).start()
    assert inside.wait(60)
    (process := multiprocessing.get_context("fork").Process(target=child, daemon=True)).start()
    forked.set()
    thread.join()
    process.join(60)
    assert process.exitcode == 0


@pytest.mark.parametrize("switch", ["high", "medium", "allow_tf32", "fp32_precision"])
def test_the_old_and_the_new_switch_for_tf32_agree(switch, set_levels):
    def state():
        return [torch._C._get_fp32_precision_getter(backend, "matmul") for backend in ("cuda", "mkldnn")]

    products = torch.backends.cuda.matmul
    try:
        if switch in ("high", "medium"):
            torch.set_float32_matmul_precision(switch)
        else:
            setattr(products, switch, True if switch == "allow_tf32" else "tf32")
        before = state()
        with precision.full_products(torch.device("cuda")):
            assert (products.allow_tf32, products.fp32_precision) == (False, "ieee")
        assert state() == before
        assert switch == "fp32_precision" or products.allow_tf32
    finally:
        torch.set_float32_matmul_precision("highest")
        products.fp32_precision = "none"


def test_the_last_call_to_end_restores_the_precision(set_levels):
    set_levels("bf16")
    first, second = precision.full_products(X.device), precision.full_products(X.device)
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert torch.backends.mkldnn.matmul.fp32_precision == "ieee"
    assert torch.backends.mkldnn.matmul.fp32_precision == "bf16"


@each_model
@pytest.mark.parametrize("mode", ["FakeTensorMode", "real", "fake", "symbolic"])
@pytest.mark.usefixtures("either_plan")
def test_a_first_call_with_fake_tensors(make, mode):
    wanted, model = make()(DIRECTION), make().to("cpu")  # moving it drops its constants
    if mode == "FakeTensorMode":
        with FakeTensorMode():
            assert model(torch.empty(2, 500).double()).shape == wanted.shape
    else:
        program = make_fx(model, tracing_mode=mode)(DOUBLE)
        assert torch.equal(program(DIRECTION), wanted)
        assert distance(gradient(program, DOUBLE), gradient(model, DOUBLE)) < 1e-12
        assert distance(dual_tangent(program), tangent(model)) < 1e-7
    assert torch.equal(model(DIRECTION), wanted)


def dual_tangent(model):
    with torch.autograd.forward_ad.dual_level():
        return torch.autograd.forward_ad.unpack_dual(
            model(torch.autograd.forward_ad.make_dual(DOUBLE, DIRECTION))
        ).tangent


def test_a_traced_program_that_outlives_its_layer(monkeypatch):
    monkeypatch.setenv("WAVELAT_TUNE_FOR", "cpu")  # the other plan needs no operator of ours
    kept = make_fx(CQT(**TINY, bins=7), tracing_mode="fake")(X)
    lost = make_fx(CQT(**TINY, bins=8))(X)
    gc.collect()
    found = kept(X)
    with pytest.raises(WavelatError, match="no longer exists"):
        lost(X)
    assert torch.equal(found, CQT(**TINY, bins=7)(X))


@each_model
@pytest.mark.parametrize("prepare", [lambda function: function, compiled], ids=["plain", "compiled"])
@pytest.mark.usefixtures("either_plan")
def test_torch_func(make, prepare):
    model = make()
    grad = torch.func.grad(lambda x: model(x).sin().sum())
    assert distance(prepare(lambda x: torch.func.jvp(model, (x,), (DIRECTION,))[1])(DOUBLE), tangent(model)) < 1e-7
    assert distance(prepare(grad)(X), gradient(model)) < 1e-5
    assert distance(prepare(torch.func.vmap(grad))(X[:, None])[:, 0], gradient(model)) < 1e-5


@each_model
@pytest.mark.filterwarnings("ignore:Attempted to insert a get_attr")
def test_linearize(make):
    model = make()
    _, linear = torch.func.linearize(model, DOUBLE)
    assert distance(linear(DIRECTION), tangent(model)) < 1e-7
    assert distance(linear(-DIRECTION), -tangent(model)) < 1e-7


@each_model
@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.usefixtures("either_plan")
def test_torch_compile(make, dynamic):
    model = make()
    fast = compiled(model, dynamic=dynamic)
    for x in (X, signal(3, 777))[: 1 + dynamic]:
        assert distance(gradient(fast, x), gradient(model, x)) < 1e-5


def test_equal_layers_share_compiled_code_and_others_do_not():
    torch.compiler.reset()
    graphs = []

    def backend(graph, _):
        graphs.append(graph)
        return graph

    for wavelet in (gaussian, gaussian, lambda u: gaussian(u) ** 0.8):
        m = Wavelets(FilterBank(wavelet, M=32))
        assert torch.equal(torch.compile(m, backend=backend, fullgraph=True)(X), m(X))
        graphs.append(m)
    assert [isinstance(item, Wavelets) for item in graphs] == [False, True, True, False, True]


@pytest.mark.skipif(not shutil.which("g++"), reason="the default compiler needs one for C++")
@pytest.mark.filterwarnings("ignore:Torchinductor does not support code generation for complex")
@pytest.mark.parametrize("device", DEVICES)
def test_the_default_compiler_without_overhead(device):
    models = [make() for make in MODELS.values()]

    def together(x):
        return torch.cat([model(x).flatten() for model in models])

    fast, x = compiled(together, "inductor", mode="reduce-overhead"), X.to(device)
    for _ in range(3):  # CUDA graphs warm up, record and replay
        assert distance(gradient(fast, x), gradient(together, x)) < 1e-5


def test_the_compiler_keeps_the_operator_out_of_cuda_graphs(monkeypatch):
    from torch._inductor import config
    from torch._inductor.utils import get_first_incompatible_cudagraph_node

    monkeypatch.setenv("WAVELAT_TUNE_FOR", "cpu")
    monkeypatch.setattr(config, "graph_partition", False)  # with which it would cut the graph there instead
    node = get_first_incompatible_cudagraph_node(make_fx(CQT(**TINY), tracing_mode="fake")(X))
    assert node.target is torch.ops.wavelat.linear.default
