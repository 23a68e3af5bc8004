"""What programs may rely on. Add to tests/data/surface.json on purpose, and never take anything out."""

import json

import pytest
import surface
from support import DATA


@pytest.mark.slow
@pytest.mark.parametrize("part", surface.PARTS)
def test_the_public_surface_is_the_recorded_one(part):
    assert surface.PARTS[part]() == json.loads((DATA / "surface.json").read_text(encoding="utf-8"))[part]
