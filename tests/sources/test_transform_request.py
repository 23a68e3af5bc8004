import pytest

from wavelat import FilterBank
from wavelat.applications.nmf.defaults import NmfDefaults
from wavelat.applications.onsets.defaults import OnsetDefaults
from wavelat.applications.phase.defaults import PhaseDefaults
from wavelat.sources.transform_request import TransformRequest

DEFAULTS = {"onsets": OnsetDefaults(), "griffinlim": PhaseDefaults(), "nmf": NmfDefaults()}


@pytest.mark.parametrize(("name", "sr"), [("onsets", 44100), ("nmf", 11025)])
def test_the_defaults_are_the_papers(name, sr):
    bank = TransformRequest(DEFAULTS[name]).bank(sr)
    assert bank == FilterBank.from_config(f"paper-{name}")
    assert bank == TransformRequest(DEFAULTS[name], settings={"wavelet": bank.wavelet, "red": round(bank.red)}).bank(sr)


@pytest.mark.parametrize(("red", "sizes", "hop"), [(3, (750, 11), 512), (5, (968, 13), 384), (10, (1369, 17), 288)])
def test_the_papers_comparisons(red, sizes, hop):
    bank = TransformRequest(PhaseDefaults(), settings={"wavelet": "cauchy:1000", "red": red}).bank(44100)
    assert sizes == (bank.M, bank.M_C)
    assert TransformRequest(PhaseDefaults(), "stft", {"red": red}).build(44100).hop == hop


@pytest.mark.parametrize("given", [{"M": 750}, {"M_C": 11}, {"wavelet": "cauchy:1000"}, {"delays": "kronecker"}])
def test_a_key_of_the_even_bank_gets_the_papers_phase_retrieval(given):
    assert TransformRequest(PhaseDefaults(), settings=given).bank(44100) == FilterBank.from_config("paper-griffinlim")


def test_the_classical_comparison_keeps_the_papers_wavelet():
    transform = TransformRequest(PhaseDefaults(), "classical").build(44100)
    assert repr(transform) == "ClassicalWavelets('cauchy:1000', red=3, channels=90)"


@pytest.mark.parametrize("sr", [100, 1000, 8000, 11025, 16000, 22050, 32000, 44100, 96000, 384_000, 10_000_000])
@pytest.mark.parametrize("given", [{}, {"red": 2}, {"red": 5}, {"red": 100}])
def test_phase_retrieval_gets_a_musical_bank_of_that_true_oversampling(sr, given):
    bank = TransformRequest(PhaseDefaults(), settings=given).bank(sr)
    assert 12 <= bank.bins_per_octave <= 24
    assert bank.red == pytest.approx(given.get("red", 3), rel=0.07)


@pytest.mark.parametrize("sr", [8000, 22050, 192_000])
@pytest.mark.parametrize("kind", ["wavelet", "stft"])
def test_the_hop_for_onsets_keeps_its_duration(sr, kind):
    assert TransformRequest(OnsetDefaults(), kind).build(sr).hop / sr == pytest.approx(0.0115, rel=0.01)
