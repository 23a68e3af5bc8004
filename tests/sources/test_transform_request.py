import pytest

from wavelat import FilterBank
from wavelat.applications.denoise.defaults import DenoiseDefaults
from wavelat.applications.nmf.defaults import NmfDefaults
from wavelat.applications.onsets.defaults import OnsetDefaults
from wavelat.applications.phase.defaults import PhaseDefaults
from wavelat.sources.transform_request import SignalDefaults, TransformRequest

OWN = [OnsetDefaults(), OnsetDefaults("flux"), PhaseDefaults(), NmfDefaults(), DenoiseDefaults(), SignalDefaults()]
each_application = pytest.mark.parametrize("defaults", OWN, ids=lambda item: type(item).__name__)


@each_application
@pytest.mark.parametrize(
    "given",
    [
        {"wavelet": "cauchy:450", "red": 2},
        {"q": 5},
        {"M": 100},
        {"M_C": 5, "hop": 64},
        {"fmin": 400},
        {"bins_per_octave": 12},
        {"bins_per_octave": 6, "gamma": 10, "spacing": "geometric"},
    ],
    ids=str,
)
def test_whoever_shapes_the_filters_gets_that_bank(defaults, given):
    assert TransformRequest(defaults, settings=given).bank(22050) == FilterBank(**given, sr=22050)


@each_application
@pytest.mark.parametrize("sr", [8000, 11025, 24000, 44100])
def test_stating_what_is_in_force_changes_nothing(defaults, sr):
    own = TransformRequest(defaults).bank(sr)
    in_force = {"red": round(own.red), "hop": own.hop, "delays": "kronecker", "boundary": "zero"}
    if own.bins_per_octave:
        in_force["red"] = own.settings()["red"]
    for given in (in_force, *({key: value} for key, value in in_force.items())):
        assert TransformRequest(defaults, settings=given).bank(sr) == own, given


@pytest.mark.parametrize("defaults", OWN[:-1], ids=lambda item: type(item).__name__)
@pytest.mark.parametrize("given", [{"red": 6}, {"hop": 100}, {"delays": "vdc"}, {"boundary": "periodic"}], ids=str)
def test_the_other_keys_change_only_what_they_name(defaults, given):
    def described(bank):
        keys = {key: value for key, value in bank.settings().items() if key != "M"}
        return keys | {"red": round(keys.get("red", bank.red))}

    own, changed = (described(TransformRequest(defaults, settings=keys).bank(22050)) for keys in ({}, given))
    assert changed == own | given


@pytest.mark.parametrize(
    ("name", "defaults", "sr"), [("onsets", OnsetDefaults(), 44100), ("nmf", NmfDefaults(), 11025)]
)
def test_the_own_banks_have_the_papers_sizes(name, defaults, sr):
    paper = FilterBank.from_config(f"paper-{name}").settings()
    assert TransformRequest(defaults).bank(sr).settings() == paper | {
        "wavelet": paper["wavelet"].replace("morse", "cauchy").removesuffix(",3")
    }


@pytest.mark.parametrize(("red", "size", "hop"), [(3, 1536, 512), (5, 1920, 384), (10, 2880, 288)])
def test_the_papers_stfts(red, size, hop):
    for given in ({"red": red}, {"red": red, "M": size // 2}, {"red": red, "hop": hop}):
        found = TransformRequest(PhaseDefaults(), "stft", given).build(44100)
        assert repr(found) == f"STFT({size}, red={red}, window=1536)"


@pytest.mark.parametrize("defaults", OWN[:4], ids=lambda item: type(item).__name__)
def test_an_stft_has_the_rows_0_to_m(defaults):
    assert TransformRequest(defaults, "stft", {"M": 100}).build(8000).analyze([0.0] * 400).shape[0] == 101


def test_the_classical_comparison_keeps_the_papers_wavelet():
    transform = TransformRequest(PhaseDefaults(), "classical").build(44100)
    assert repr(transform) == "ClassicalWavelets('cauchy:1000', red=3, channels=90)"


@pytest.mark.parametrize("sr", [100, 1000, 8000, 11025, 16000, 22050, 32000, 44100, 96000, 384_000, 10_000_000])
def test_phase_retrieval_gets_a_musical_bank_of_that_true_oversampling(sr):
    for red in (2, 3, 5):
        bank = TransformRequest(PhaseDefaults(), settings={"red": red}).bank(sr)
        assert (bank.bins_per_octave, bank.red) == (12, pytest.approx(red, rel=0.07))


@pytest.mark.parametrize("sr", [8000, 22050, 192_000])
@pytest.mark.parametrize("kind", ["wavelet", "stft"])
def test_the_hop_for_onsets_keeps_its_duration(sr, kind):
    assert TransformRequest(OnsetDefaults(), kind).build(sr).hop / sr == pytest.approx(0.0115, rel=0.01)
