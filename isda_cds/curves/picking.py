"""Picking some of many credit curves: by position or name, and out of a panel."""

import collections
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import distinct_keys
from isda_cds._inputs.faults import shown
from isda_cds._kernel.native import LAST_DAY, NO_DAY
from isda_cds._types import Text
from isda_cds.curves.groups import STANDARD_PILLARS
from isda_cds.curves.hazards import Hazards, Selection
from isda_cds.curves.nodes import usual_days
from isda_cds.curves.row_rates import DailyRates
from isda_cds.errors import InputError
from isda_cds.report.frames import NoSuchRow

if TYPE_CHECKING:
    from isda_cds.curves.credit_curve import CreditCurve


def positions_of(credit: "CreditCurve", key: Any) -> Selection:
    """Return the position or the list of positions that `credit[key]` picks."""
    wanted = _names_as_positions(key, credit._names)
    try:
        positions: Selection = np.arange(len(credit))[wanted]
    except (IndexError, TypeError, ValueError, OverflowError):
        positions = None
    if positions is None or np.ndim(positions) > 1:
        raise NoSuchRow(
            f"index {shown(key)} picks no curves from a set of shape {credit.shape}; use positions, a mask, "
            "or names that are text",
            field="index",
        )
    return positions


def _names_as_positions(key: Any, names: Text | None) -> Any:
    """Turn a name, or several, into positions. Any other key stays as it is."""
    if not isinstance(key, str | list | tuple) and not hasattr(key, "__array__"):
        return key
    if getattr(getattr(key, "dtype", None), "kind", "O") in "iub":
        return key
    wanted = distinct("index", key)
    if not len(wanted.levels) or not all(isinstance(name, str) for name in wanted.levels):
        return key
    places = collections.defaultdict(list)
    for at, name in enumerate(names if isinstance(names, np.ndarray) else ()):
        places[name].append(at)
    for name in map(str, wanted.levels):
        if len(places[name]) != 1:
            raise NoSuchRow(
                f"{len(places[name])} curves have the name {name!r}; pick by position instead", field="index"
            )
    return np.array([places[name][0] for name in wanted.levels])[wanted.codes]


def standing_alone(credit: "CreditCurve") -> "CreditCurve":
    """Return rows of a panel without the other grids, so that their risks do not move every day's rates."""
    hazards, rates, quotes = credit._hazards, credit._rates, credit._quotes
    if not isinstance(rates, DailyRates) or quotes is None:
        return credit
    if not credit.shape:
        return on_one_day(credit)
    kept, places = distinct_keys(np.asarray(rates.codes, np.intp), len(rates.levels))
    if len(kept) in (0, len(rates.levels)):
        return credit
    grid = places.astype(np.int32)
    rates, terms = rates.of_levels(kept, grid), credit._terms.pick(kept)
    return credit._with(
        _hazards=Hazards(
            rates._day, hazards.ends[kept], hazards.rates, np.take(hazards.last_day, kept), grid
        ),
        _days=terms.days,
        _rates=rates,
        _terms=terms,
        _quotes=replace(quotes, rates=rates, terms=terms),
    )


def on_one_day(credit: "CreditCurve") -> "CreditCurve":
    """Return the rows of a panel, which are all on one grid, as ordinary curves of that day."""
    hazards, daily, quotes = credit._hazards, credit._rates, credit._quotes
    assert isinstance(daily, DailyRates) and quotes is not None
    grid = int(np.ravel(daily.codes)[0])
    day, rates, has_pillar = int(daily._day[grid]), daily.levels[grid], credit._days[grid] != NO_DAY
    if day == NO_DAY:
        raise InputError(
            f"that row has no curve: {np.ravel(np.asarray(credit._problems))[0]}", field="trade_date"
        )
    if rates is None or not has_pillar.any():  # so the rows have failed
        failed = Hazards.flat(day, np.full(credit.shape, np.nan))
        return credit._with(
            _hazards=failed,
            _days=usual_days(day),
            _rates=rates,
            _quotes=None,
            _adjusted=None,
            _terms=STANDARD_PILLARS,
        )
    ends, quotes = hazards.ends[grid][hazards.ends[grid] <= LAST_DAY], quotes.of_grid(grid, rates)
    return credit._with(
        _hazards=Hazards(day, ends, hazards.rates[..., : len(ends) + 1].copy(), int(quotes.days[-1])),
        _days=quotes.days,
        _adjusted=None if credit._adjusted is None else credit._adjusted[..., has_pillar],
        _rates=rates,
        _terms=quotes.terms,
        _quotes=quotes,
    )
