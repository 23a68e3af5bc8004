import pytest

from wavelat import FilterBank
from wavelat.applications.nmf.defaults import NmfDefaults
from wavelat.applications.onsets.defaults import OnsetDefaults
from wavelat.applications.phase.defaults import PhaseDefaults
from wavelat.sources.transform_request import TransformRequest

DEFAULTS = {"onsets": OnsetDefaults(), "griffinlim": PhaseDefaults(), "nmf": NmfDefaults()}


@pytest.mark.parametrize(("name", "sr"), [("onsets", 44100), ("griffinlim", 44100), ("nmf", 11025)])
def test_the_defaults_are_the_papers(name, sr):
    bank = TransformRequest(DEFAULTS[name]).bank(sr)
    assert bank == FilterBank.from_config(f"paper-{name}")
    assert bank == TransformRequest(DEFAULTS[name], settings={"wavelet": bank.wavelet, "red": round(bank.red)}).bank(sr)


@pytest.mark.parametrize(("red", "sizes", "hop"), [(3, (750, 11), 512), (5, (968, 13), 384), (10, (1369, 17), 288)])
def test_the_papers_comparisons(red, sizes, hop):
    bank = TransformRequest(PhaseDefaults(), settings={"red": red}).bank(44100)
    assert sizes == (bank.M, bank.M_C)
    assert TransformRequest(PhaseDefaults(), "stft", {"red": red}).build(44100).hop == hop


@pytest.mark.parametrize("sr", [8000, 22050, 192_000])
@pytest.mark.parametrize("kind", ["wavelet", "stft"])
def test_the_hop_for_onsets_keeps_its_duration(sr, kind):
    assert TransformRequest(OnsetDefaults(), kind).build(sr).hop / sr == pytest.approx(0.0115, rel=0.01)
