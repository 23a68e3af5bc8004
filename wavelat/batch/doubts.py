"""Why an output that exists stays, although it may not be what this run would make, and how the user hears of it."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple


class Reason(Enum):
    """Each value completes the closing line's "kept 3 outputs ..."."""

    OTHER_SETTINGS = "made with other settings"
    OTHER_INPUT = "made from another input"
    CHANGED = "changed by someone else"
    UNCHECKED = "that cannot be checked"


class Doubt(NamedTuple):
    reason: Reason
    output: str
    clause: str  # completes "the output, which ..."

    @property
    def warning(self) -> str:
        return f"kept {self.output}, which {self.clause}: --force makes it again"


def changed(output: str) -> Doubt:
    return Doubt(Reason.CHANGED, output, "was changed after wavelat wrote it")


def unrecorded(output: str) -> Doubt:
    return Doubt(Reason.UNCHECKED, output, "is in no record of wavelat's outputs")


def refusal(doubt: Doubt) -> str:
    """Return the error of a run that was not asked to keep anything, and yet may not replace an output."""
    return f"{doubt.output} exists and {doubt.clause}: choose another output, or replace it with --force"


def closing_line(doubts: Sequence[Doubt]) -> str:
    """Return one line that counts the doubts of a batch by their reason, with an example of each."""
    counts = []
    for reason in Reason:
        if found := [doubt for doubt in doubts if doubt.reason is reason]:
            example = f"{'such as ' * (len(found) > 1)}{found[0].output}, which {found[0].clause}"
            counts.append(f"{len(found)} output{'s' * (len(found) > 1)} {reason.value} ({example})")
    return f"kept {', and '.join(counts)}: --force makes them again, and --json names each"
