"""The operator `wavelat::plan`, which programs name that release 0.1.0 exported with dynamic shapes."""

import json
from functools import lru_cache

import torch
from torch import Tensor

from wavelat.filterbank import FilterBank
from wavelat.nn.filtering import Filtering


@lru_cache(maxsize=8)
def _filtering(settings: str, dual: bool, rows: range, periodic: bool) -> Filtering:
    bank = FilterBank(**json.loads(settings) | {"boundary": "periodic" if periodic else "zero"})
    return Filtering.of_duals(bank) if dual else Filtering.of_bank(bank, rows)


def _plan(values: Tensor, bank: str, dual: bool, transposed: bool, periodic: bool, sizes: list[int]) -> Tensor:
    """Its coefficients are (rows, 2, signals, frames)."""
    first_row, stop_row, *place = sizes
    filtering = _filtering(bank, dual, range(first_row, stop_row), periodic)
    if transposed:
        return filtering(values.permute(2, 0, 3, 1), *place, transposed=True)
    return filtering(values, *place).permute(1, 3, 0, 2).contiguous()


torch.library.define(
    "wavelat::plan", "(Tensor values, str bank, bool dual, bool transposed, bool periodic, SymInt[] sizes) -> Tensor"
)
torch.library.impl("wavelat::plan", "CompositeImplicitAutograd", _plan)
