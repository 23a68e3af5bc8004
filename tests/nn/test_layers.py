import copy
import doctest
import io
import pickle

import numpy as np
import pytest
from support import MUSICAL, SMALL, error, gaussian, noise

import wavelat
from wavelat import FilterBank, WavelatError

torch = pytest.importorskip("torch")

from wavelat.nn import CQT, Wavelets, layers  # noqa: E402

GPUS = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
DEVICES = ["cpu", *(name for name, found in GPUS.items() if found)]
LIMITS = {np.float32: 3e-6, np.float64: 1e-13}
TINY = {"bins_per_octave": 12, "fmin": 100, "hop": 8, "sr": 4000}
BANKS = {
    "default": {},
    "musical": MUSICAL,
    "periodic": SMALL | {"boundary": "periodic"},
    "periodic musical, odd hop": MUSICAL | {"boundary": "periodic", "hop": 15},
    "late delays": {"wavelet": "bspline:2", "M": 16, "M_C": 8, "red": 4, "delays": np.linspace(-9, -5, 17)},
    "custom": {"wavelet": gaussian, "M": 32},
}


def array(tensor):
    return tensor.detach().cpu().numpy()


def signal(*shape, dtype=np.float32):
    return torch.from_numpy(noise(shape, dtype=dtype)).requires_grad_()


@pytest.fixture(params=[(device, dtype) for device in DEVICES for dtype in LIMITS], ids=str)
def where(request):
    if request.param == ("mps", np.float64):
        pytest.skip("this device has no double precision")
    return request.param


@pytest.mark.parametrize("name", BANKS)
def test_it_agrees_with_numpy_and_inverts(name, where):
    (device, dtype), bank = where, FilterBank(**BANKS[name])
    m = Wavelets(bank).to(device)
    for shape in ((1,), (2, 3, bank.hop + 1), (2, 40_000), (700,)):
        x = noise(shape, dtype=dtype)
        c, wanted = m(torch.tensor(x, device=device)), bank.analyze(x)
        assert array(c).dtype == wanted.dtype
        assert error(array(c), wanted) < LIMITS[dtype]
        assert error(array(m.synthesize(c, shape[-1])), x) < LIMITS[dtype]
    edited = (wanted * noise(wanted.shape)).astype(wanted.dtype)
    assert (
        error(array(m.synthesize(torch.tensor(edited.conj(), device=device).conj())), bank.synthesize(edited))
        < LIMITS[dtype]
    )
    assert m.synthesize(m(torch.zeros(0, 9, device=device)), 9).shape == (0, 9)


@pytest.mark.parametrize(("B", "bins"), [(12, None), (36, 200), (12, 5)])
def test_the_view_agrees_with_numpy(B, bins, where):
    device, dtype = where
    q = CQT(8000, B, "A1", bins, 64).to(device)
    for shape in ((1,), (2, 2, 6400), (30_001,)):
        x = noise(shape, dtype=dtype)
        view, tensor = wavelat.cqt(x, 8000, B, "A1", bins, 64), torch.tensor(x, device=device)
        gain = noise(view.magnitude.shape[-2:], 1, dtype)
        assert error(array(q(tensor)), view.magnitude) < LIMITS[dtype]
        assert error(array(q.chroma(q(tensor))), view.chroma()) < LIMITS[dtype]
        assert error(array(q.apply_gain(tensor, torch.tensor(gain, device=device))), view.apply(gain)) < LIMITS[dtype]
    assert np.array_equal(q.frequencies, view.frequencies)


def check_derivatives(function, *inputs):
    options = {"fast_mode": True, "check_batched_grad": False}
    assert torch.autograd.gradcheck(function, inputs, check_forward_ad=True, **options)
    assert torch.autograd.gradgradcheck(function, inputs, **options)


@pytest.mark.parametrize(
    "settings", [SMALL, TINY, TINY | {"boundary": "periodic"}], ids=["even", "musical", "periodic"]
)
def test_derivatives_in_both_directions(settings):
    m, x = Wavelets(FilterBank(**settings)), signal(2, 50, dtype=np.float64)
    check_derivatives(m, x)
    check_derivatives(lambda c: m.synthesize(c, 50), m(x).detach().requires_grad_())


def test_derivatives_of_the_view():
    q, x = CQT(**TINY), signal(2, 50, dtype=np.float64)
    check_derivatives(lambda x: q.chroma(q(x)), x)
    check_derivatives(q.apply_gain, x, q(x).detach().requires_grad_())
    each_alone = torch.func.vmap(torch.func.grad(lambda x: q(x).sum()))(x)
    assert error(array(each_alone), array(torch.autograd.grad(q(x).sum(), x)[0])) < 1e-13


@pytest.mark.parametrize("level", [0, 1e-30, 1e-18, 1e-10, 1e-8])
def test_derivatives_are_finite_at_silence(level):
    x = (level * signal(500).detach()).requires_grad_()
    (first,) = torch.autograd.grad(CQT(**TINY)(x).sum(), x, create_graph=True)
    (second,) = torch.autograd.grad(first.square().sum(), x)
    assert torch.isfinite(first).all()
    assert torch.isfinite(second).all()


def test_the_backward_pass_keeps_nothing():
    m, kept = Wavelets(FilterBank(**MUSICAL)), []
    with torch.autograd.graph.saved_tensors_hooks(kept.append, lambda _: None):
        m.synthesize(m(signal(2, 5000)), 5000).sum().backward()
    assert not kept


def test_duals_load_when_first_needed(monkeypatch):
    monkeypatch.setattr("wavelat.frames.cache.fetch", lambda *_: pytest.fail("it loaded duals"))
    CQT(**TINY)(signal(99)).sum().backward()
    assert Wavelets(FilterBank(**SMALL))(signal(99)).abs().sum().requires_grad


def test_the_meta_device():
    q, m = CQT(**TINY).to("meta"), Wavelets(FilterBank(**TINY)).to("meta")
    x = torch.empty(3, 999, device="meta", requires_grad=True)
    (m.synthesize(m(x), 999) + q.apply_gain(x, q(x))).sum().backward()
    assert (x.grad.shape, x.grad.device.type) == ((3, 999), "meta")
    assert {buffer.device.type for buffer in q.buffers()} == {"meta"}
    assert torch.equal(q.to_empty(device="cpu")(signal(99)), CQT(**TINY)(signal(99)))


def test_copies_and_checkpoints():
    model, x = torch.nn.Sequential(CQT(**TINY)), signal(999)
    with torch.inference_mode():
        wanted = model.to("cpu")(x.detach())
    assert not model.state_dict()
    assert not [*model.apply(torch.nn.Module.eval).parameters()]
    assert len(pickle.dumps(model)) < 50_000
    for twin in (model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert torch.equal(twin(x), wanted)
        twin(x).sum().backward()


@pytest.mark.parametrize(
    "start", [name for name in ("fork", "spawn") if name in torch.multiprocessing.get_all_start_methods()]
)
def test_data_loader_workers(start):
    q, x = CQT(**TINY), signal(2, 999).detach()
    wanted = q(x[0])
    loader = torch.utils.data.DataLoader(
        x, None, collate_fn=q, num_workers=1, multiprocessing_context=start, timeout=60
    )
    assert error(array(next(iter(loader))), array(wanted)) < 1e-6


@pytest.mark.parametrize("device", DEVICES)
def test_lower_precision_elsewhere_spoils_nothing(device):
    def results(q, m):
        x = signal(4, 9000).to(device)
        outputs = (q.chroma(q(x)), m.synthesize(m(x), 9000), q.apply_gain(x, q(x)))
        return [*map(array, outputs), array(torch.autograd.grad(outputs[0].sum() + outputs[2].sum(), x)[0])]

    model = torch.nn.ModuleList([CQT(**MUSICAL), Wavelets(FilterBank())]).to(device)
    wanted = results(*model)
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast(device):
            found = results(*model.half())
        assert torch.get_float32_matmul_precision() == "medium"
    finally:
        torch.set_float32_matmul_precision("highest")
    assert max(map(error, found, wanted)) < 1e-6
    x = signal(99).to(device).bfloat16()
    assert torch.equal(model[0](x), model[0](x.float()))


@pytest.mark.parametrize("dynamic", [False, True])
def test_inside_torch_compile(dynamic):
    q, m = CQT(**TINY), Wavelets(FilterBank(gaussian, M=32))

    def loss(x):
        y = m.synthesize(0.5 * m(x), x.shape[-1])
        return q.chroma(q(y)).sum() + q.apply_gain(x, q(x)).square().sum()

    torch.compiler.reset()
    compiled = torch.compile(loss, fullgraph=True, dynamic=dynamic, backend="aot_eager")
    for length in (500, 777)[: 1 + dynamic]:
        x = signal(2, length)
        found, wanted = (torch.autograd.grad(function(x), x)[0] for function in (compiled, loss))
        assert error(array(found), array(wanted)) < 1e-6


@pytest.mark.parametrize("dynamic", [False, True])
def test_export(dynamic):
    q, x = CQT(**TINY), signal(2, 500).detach()
    shapes = [{0: torch.export.Dim.DYNAMIC, 1: torch.export.Dim.DYNAMIC}] if dynamic else None
    torch.export.save(program := torch.export.export(q, (x,), dynamic_shapes=shapes), file := io.BytesIO())
    assert ("ops.wavelat" in program.graph_module.code) == dynamic
    x = signal(3, 901).detach() if dynamic else -x.flip(1)
    assert error(array(torch.export.load(file).module()(x)), array(q(x))) < 1e-6


def test_wrong_tensors():
    q, m, x = CQT(**TINY), Wavelets(FilterBank(**SMALL)), signal(100)
    calls = {
        "must be a tensor": lambda: m(array(x)),
        "floating-point": lambda: q(x.long()),
        "real": lambda: m(x * 1j),
        "samples": lambda: q(x[0]),
        "one or more": lambda: m(x[:0]),
        "device meta": lambda: q(x.to("meta")),
        "complex": lambda: m.synthesize(m(x).abs()),
        "49, frames": lambda: m.synthesize(m(x).T),
        "samples need": lambda: m.synthesize(m(x), 500),
        "whole number": lambda: m.synthesize(m(x), 99.5),
        "transpose": lambda: q.apply_gain(x, q(x).T),
        "magnitude has": lambda: q.chroma(x),
        "FilterBank": lambda: Wavelets("cauchy:900"),
        "wavelat.nn": lambda: m.bank.analyze(x),
    }
    for cause, call in calls.items():
        with pytest.raises(WavelatError, match=cause):
            call()


def test_docstring_examples():
    result = doctest.testmod(layers)
    assert result.attempted
    assert not result.failed
