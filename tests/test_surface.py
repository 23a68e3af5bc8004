"""What programs may rely on: tests/data/surface.json has the names that the manual and the help of a release show."""

import json
import re

import pytest
import surface
from support import DATA


@pytest.mark.slow
@pytest.mark.parametrize("part", surface.PARTS)
def test_the_recorded_surface_is_still_there(part):
    today = surface.PARTS[part]()
    for name, recorded in json.loads((DATA / "surface.json").read_text(encoding="utf-8"))[part].items():
        if isinstance(recorded, list):
            assert set(recorded) <= set(today[name]), name
        else:  # a signature may gain parameters after its positional ones, and keywords anywhere
            (old, old_keywords), (new, new_keywords) = map(parameters, (recorded, today[name]))
            assert (name, new[: len(old)]) == (name, old)
            assert set(old_keywords) <= {*new, *new_keywords}, name


def parameters(signature):
    positional, _, keywords = signature.strip("()").partition("*, ")
    return [re.findall(r"[^,\s][^,]*", part) for part in (positional, keywords)]
