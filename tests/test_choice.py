import pytest

from wavelat import FilterBank
from wavelat.choice import Choice


@pytest.mark.parametrize(("job", "sr"), [("onsets", 44100), ("griffinlim", 44100), ("nmf", 11025)])
def test_the_defaults_are_the_papers(job, sr):
    bank = Choice(job).bank(sr)
    assert bank == FilterBank.from_config(f"paper-{job}")
    assert bank == Choice(job, settings={"wavelet": bank.wavelet, "red": round(bank.red)}).bank(sr)


@pytest.mark.parametrize(("red", "sizes", "hop"), [(3, (750, 11), 512), (5, (968, 13), 384), (10, (1369, 17), 288)])
def test_the_papers_comparisons(red, sizes, hop):
    bank = Choice("griffinlim", settings={"red": red}).bank(44100)
    assert sizes == (bank.M, bank.M_C)
    assert Choice("griffinlim", "stft", {"red": red}).build(44100).hop == hop


@pytest.mark.parametrize("sr", [8000, 22050, 192_000])
@pytest.mark.parametrize("kind", ["wavelet", "stft"])
def test_the_hop_for_onsets_keeps_its_duration(sr, kind):
    assert Choice("onsets", kind).build(sr).hop / sr == pytest.approx(0.0115, rel=0.01)
