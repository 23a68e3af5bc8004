"""What keeps the layout readable. `lint-imports` checks the direction of the imports."""

from collections import Counter

from support import ROOT


def test_no_folder_holds_more_than_a_dozen_modules():
    sizes = Counter(path.parent.name for path in (ROOT / "wavelat").rglob("[a-z]*.py"))
    assert {folder: size for folder, size in sizes.items() if size > 12} == {}
