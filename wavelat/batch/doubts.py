"""Why a file in the place of an output stays, and how the user hears of it."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple


class Reason(Enum):
    """Each value completes a closing line's "3 outputs ..."."""

    OTHER_SETTINGS = "made with other settings"
    OTHER_VERSION = "made by another version"
    OTHER_COMMAND = "made by another command"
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


def kept_line(doubts: Sequence[Doubt]) -> str:
    """Return one line that counts the outputs which --skip-existing kept, by their reason and with an example."""
    counts = []
    for reason in Reason:
        if found := [doubt for doubt in doubts if doubt.reason is reason]:
            example = f"{'such as ' * (len(found) > 1)}{found[0].output}, which {found[0].clause}"
            counts.append(f"{len(found)} output{'s' * (len(found) > 1)} {reason.value} ({example})")
    return f"kept {', and '.join(counts)}: --force makes them again, and --json names each"


def refused_line(count: int) -> str:
    """Return one line for all inputs that failed because a file lay in the place of an output."""
    inputs, them = ("1 input", "it") if count == 1 else (f"{count} inputs", "them")
    return f"{inputs} failed rather than replace a file: choose another folder for {them}, or replace it with --force"
