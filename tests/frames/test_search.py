import pytest

from wavelat import FilterBank
from wavelat.config.keys import BankSettings
from wavelat.frames.bounds import frame_bounds
from wavelat.frames.estimate import estimate_bounds
from wavelat.transform.design import resolve


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"red": 2}, {"red": 1.2}, {"red": 4, "M_C": 2}], ids=str)
def test_the_estimate_approaches_from_inside(settings):
    design = resolve(BankSettings("morse:300", M=128, **settings))
    exact = frame_bounds(design).ratio
    assert estimate_bounds(design, 5).ratio <= estimate_bounds(design, 80).ratio <= exact * (1 + 1e-5)
    assert estimate_bounds(design, 80).ratio > 0.9 * exact


@pytest.mark.slow
def test_the_search_reaches_table_one_and_saves_its_bank(cli):
    command = "bounds --wavelet morse:300 --red 2 --optimize --max-M 400 --save-config best.yaml --plot s.png --json"
    (best,) = cli(*command.split()).records
    assert best["ratio"] <= 2.98 + 0.01
    assert best["M_C"] == 5
    assert 50 * best["M_C"] <= best["M"] <= 400
    assert FilterBank.from_config("best.yaml").bounds().ratio == pytest.approx(best["ratio"])


@pytest.mark.slow
def test_the_search_beats_the_rule_of_thumb(cli):
    flags = ["bounds", "--q", "4", "--red", "3", "--delays", "digital", "--json"]
    assert cli(*flags, "--optimize", "--max-M", "300").records[0]["ratio"] < cli(*flags).records[0]["ratio"]
