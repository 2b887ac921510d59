"""Survival and default probabilities for every curve of a table of spreads."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from isda_cds._inputs.arrays import as_array, is_missing
from isda_cds._inputs.choices import read_switch
from isda_cds._signatures import with_keywords
from isda_cds._types import DateOrMany, Frame, NegativeHazard, PathLike
from isda_cds.books.panel import read_panel
from isda_cds.books.survival import Curves
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.fields.cells import parse_argument
from isda_cds.fields.dates import parse_maturity
from isda_cds.fields.options import SPREAD_KEYWORDS, SpreadKeywords, read_keywords
from isda_cds.loaders.rates import as_history
from isda_cds.report.progress import progress_bar, stages
from isda_cds.tables.results import TableSource, new_table

if TYPE_CHECKING:
    from typing_extensions import Unpack

_KEYWORDS = {**SPREAD_KEYWORDS, "tenor": None}


class _Keywords(SpreadKeywords, total=False):
    tenor: str | None


def read_horizons(name: str, at: object, date_order: str | None) -> list[str]:
    """Return tenors or dates, from one of them, a list, or text with commas between them."""
    if at is None:
        return []
    parse = partial(parse_maturity, order=date_order)
    if isinstance(at, str):
        return [parse_argument(name, text, parse) for text in at.split(",")]
    given = as_array(name, at).ravel()
    for position, each in enumerate(given):
        if is_missing(each):
            raise InputError(f"{name}[{position}] is missing; give a tenor or a date")
    if not given.size:
        raise InputError(
            f"{name} is empty; give tenors or dates, or leave it out to read each curve at its quotes"
        )
    cells = given if given.dtype.kind == "M" else given.tolist()
    return [parse_argument(f"{name}[{position}]", each, parse) for position, each in enumerate(cells)]


@with_keywords(_KEYWORDS)
def curve_table(
    spreads: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    at: DateOrMany | None = None,
    quoted_as: str | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    progress: bool = False,
    **keywords: Unpack[_Keywords],
) -> Frame:
    """Bootstrap every name and day of a table of spreads, and return a row for each curve and horizon.

    `spreads` is a frame, which gives a frame of its kind, or a path, which gives a dict of arrays. It may
    have any layout that `isda-cds curve` reads, and the result has that command's columns: the curve's
    labels, `tenor`, `maturity`, the quote, `survival`, `default_probability`, `hazard_rate`, `rates_date`
    and `status`. A curve that fails has NaN and its reason.

    Args:
        at: tenors or dates at which to read the curves; by default, at each quote.
        quoted_as: "quoted_spread_bp", "points_upfront" or "price", if the quotes are not par spreads.
        progress: draw a bar on standard error.
        keywords: the command's other flags, as for `price_book`.
    """
    options = read_keywords("curve_table", keywords, _KEYWORDS)
    history, horizons = as_history(rates, options), read_horizons("at", at, options.date_order)
    with progress_bar("Bootstrapping", enabled=read_switch("progress", progress), anywhere=True) as show:
        reading, solving = stages(show, 1, 1)
        panel = read_panel(spreads, history, options, quoted_as, reading)
        curves = Curves(panel, history, max_age_days, negative_hazard, horizons, progress=solving)
    panel.columns.warn()
    return new_table(spreads, curves.table())
