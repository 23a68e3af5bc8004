"""The options that `cwt` and `coherence` share. They reach a command as one argument, `rows`."""

from functools import partial
from typing import Any

import click

from wavelat.base import checks
from wavelat.batch.request import Batch
from wavelat.cli import options
from wavelat.cli.bank_options import SectionOption, config_option

USUAL_LEVEL = 0.95

own_option = partial(click.option, cls=SectionOption)
"""Declares an option that a config's section for the command may set too."""

level_option = own_option(
    "--level",
    type=options.Checked("probability", checks.probability),
    metavar="P",
    help=f"The confidence of the test against red noise.  [default: {USUAL_LEVEL}]",
)


def _rows(_batch: Batch, **values: Any) -> Any:
    from wavelat.applications.cwt.settings import RowSettings

    return RowSettings(**values)


row_options = options.stack(
    config_option(()),
    own_option(
        "--wavelet", metavar="SPEC", default="morlet:6", show_default=True, help="Or cauchy, morse, bspline, ..."
    ),
    own_option(
        "--voices", type=options.Number(whole=True), default=12, show_default=True, metavar="N", help="Rows an octave."
    ),
    own_option("--fmin", metavar="HZ", help="The lowest row, such as 4 or 1/64.  [default: three periods in all]"),
    own_option("--fmax", metavar="HZ", help="Where the rows end.  [default: just under half the rate]"),
    own_option(
        "--boundary",
        type=options.choice("reflect", "zero", "periodic"),
        default="reflect",
        show_default=True,
        help="What lies beyond the signal's ends.",
    ),
    own_option(
        "--hop",
        type=options.Number(1, whole=True),
        default=1,
        metavar="N",
        help="Keep every Nth column, so that a long recording fits.",
    ),
    options.gather("rows", ("wavelet", "voices", "fmin", "fmax", "boundary", "hop"), _rows),
)
