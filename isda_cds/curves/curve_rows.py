"""What credit curves hold for each name, and the same names picked, or solved at another recovery."""

import collections
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._frozen import Frozen, lazy
from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import distinct_keys
from isda_cds._inputs.faults import shown
from isda_cds._kernel.native import LAST_DAY, NO_DAY
from isda_cds._types import (
    Bools,
    Frame,
    Ints,
    Real,
    Shape,
    Text,
    Texts,
)
from isda_cds.curves.credit_quotes import CreditQuotes, Failures, rates_of_names
from isda_cds.curves.groups import STANDARD_PILLARS, PillarTerms
from isda_cds.curves.hazards import Hazards, Selection, of_names
from isda_cds.curves.nodes import (
    usual_days,
)
from isda_cds.curves.row_rates import DailyRates, Rates
from isda_cds.errors import InputError
from isda_cds.report.frames import NoSuchRow, Rows

if TYPE_CHECKING:
    from typing_extensions import Self


class CurveRows(Frozen):
    """The fields of a `CreditCurve`, and the methods that make another from them."""

    _hazards: Hazards
    _days: Ints  # of the pillars, ascending; in a panel, as in `PillarTerms`
    _recovery: Real  # for all names or for each
    _default_recovery: bool  # none was given, so a contract's own replaces it; see `_at_recovery`
    _names: Text | None
    _index: Frame = None  # the pandas index of the inputs, which labels frames in place of the names
    _problems: Texts | None = None  # for each name, why it has no curve, or ""; None if all have one
    _adjusted: Bools | None = None  # by name and pillar: its hazard rate was floored or is negative
    _quotes: CreditQuotes | None = None
    _rates: Rates | None = None  # that it was bootstrapped on
    _terms: PillarTerms = STANDARD_PILLARS  # of the contracts behind its quotes and its par spreads
    _fixed_recovery: Real | None = None  # of the same contracts
    _plain_tenors: bool = False  # it was made from tenors that count from the trade date, and is read by them

    @lazy
    def shape(self) -> Shape:
        """() for one curve, (names,) for many."""
        return self._hazards.rates.shape[:-1]

    @classmethod
    def _bootstrapped(
        cls,
        quotes: CreditQuotes,
        failures: Failures,
        threads: int,
        index: Frame = None,
        *,
        default_recovery: bool = False,
    ) -> "Self":
        quotes = quotes.in_both_forms(failures, threads)
        hazards, adjusted = quotes.bootstrap(failures, threads)
        return cls._make(
            _hazards=hazards,
            _days=quotes.terms.days,
            _recovery=quotes.recovery,
            _default_recovery=default_recovery,
            _names=failures.names,
            _index=index,
            _problems=failures.reasons,
            _adjusted=adjusted,
            _quotes=quotes,
            _rates=quotes.rates,
            _terms=quotes.terms,
            _fixed_recovery=quotes.fixed_recovery,
        )

    def _positions_of(self, key: Any) -> Selection:
        """Return the position or the list of positions that `self[key]` picks."""
        wanted = _names_as_positions(key, self._names)
        try:
            positions: Selection = np.arange(self.shape[0])[wanted]
        except (IndexError, TypeError, ValueError, OverflowError):
            positions = None
        if positions is None or np.ndim(positions) > 1:
            raise NoSuchRow(
                f"index {shown(key)} picks no curves from a set of shape {self.shape}; use positions, a mask, "
                "or names that are text",
                field="index",
            )
        return positions

    def _pick(self, index: Selection) -> "Self":
        return self._with(
            _hazards=self._hazards.pick(index),
            _rates=rates_of_names(self._rates, index),
            _recovery=of_names(self._recovery, index),
            _fixed_recovery=of_names(self._fixed_recovery, index),
            _names=of_names(self._names, index),
            _index=self._index[index] if self._index is not None and _is_list(index) else None,
            _problems=None if self._problems is None else np.asarray(self._problems[index], object),
            _adjusted=of_names(self._adjusted, index),
            _quotes=self._quotes and self._quotes.pick(index),
        )

    def _take(self, rows: Rows) -> "Self":
        """Return the curves of some rows of a result."""
        positions = rows.positions(self.shape)
        return self._pick(positions if len(positions) > 1 else positions[0])._standing_alone()

    def _standing_alone(self) -> "Self":
        """Return rows of a panel without the other grids, so that their risks do not move every day's rates."""
        hazards, rates, quotes = self._hazards, self._rates, self._quotes
        if not isinstance(rates, DailyRates) or quotes is None:
            return self
        if not self.shape:
            return self._on_one_day()
        kept, places = distinct_keys(np.asarray(rates.codes, np.intp), len(rates.levels))
        if len(kept) in (0, len(rates.levels)):
            return self
        grid = places.astype(np.int32)
        rates, terms = rates.of_levels(kept, grid), self._terms.pick(kept)
        return self._with(
            _hazards=Hazards(
                rates._day, hazards.ends[kept], hazards.rates, np.take(hazards.last_day, kept), grid
            ),
            _days=terms.days,
            _rates=rates,
            _terms=terms,
            _quotes=replace(quotes, rates=rates, terms=terms),
        )

    def _on_one_day(self) -> "Self":
        """Return the rows of a panel, which are all on one grid, as ordinary curves of that day."""
        hazards, daily, quotes = self._hazards, self._rates, self._quotes
        assert isinstance(daily, DailyRates) and quotes is not None
        grid = int(np.ravel(daily.codes)[0])
        day, rates, has_pillar = int(daily._day[grid]), daily.levels[grid], self._days[grid] != NO_DAY
        if day == NO_DAY:
            raise InputError(
                f"that row has no curve: {np.ravel(np.asarray(self._problems))[0]}", field="trade_date"
            )
        if rates is None or not has_pillar.any():  # so the rows have failed
            failed = Hazards.flat(day, np.full(self.shape, np.nan))
            return self._with(
                _hazards=failed,
                _days=usual_days(day),
                _rates=rates,
                _quotes=None,
                _adjusted=None,
                _terms=STANDARD_PILLARS,
            )
        ends, quotes = hazards.ends[grid][hazards.ends[grid] <= LAST_DAY], quotes.of_grid(grid, rates)
        return self._with(
            _hazards=Hazards(day, ends, hazards.rates[..., : len(ends) + 1].copy(), int(quotes.days[-1])),
            _days=quotes.days,
            _adjusted=None if self._adjusted is None else self._adjusted[..., has_pillar],
            _rates=rates,
            _terms=quotes.terms,
            _quotes=quotes,
        )

    def _with_hazards(self, hazards: Hazards, days: Ints) -> "Self":
        """Return the same names on other hazard rates, which have no quotes behind them."""
        return self._with(_hazards=hazards, _days=days, _quotes=None, _adjusted=None, _default_recovery=False)

    def _at_recovery(self, recovery: Real | None, threads: int = 1) -> "Self":
        """Return the curves on which to value contracts that have this recovery, or None.

        Curves that were given a recovery keep it. Others take the contracts', and broadcast with it: their
        quotes are solved again, or their hazard rates are kept if they have no quotes.
        """
        if recovery is None or not self._default_recovery:
            return self
        if isinstance(recovery, float):
            # A contract with an impossible recovery has already failed.
            is_new = recovery != self._recovery and 0 <= recovery < 1
            return self._at_one_recovery(float(recovery), threads) if is_new else self
        wanted = np.where((recovery >= 0) & (recovery < 1), recovery, self._recovery)
        if not wanted.size:
            return self
        if np.ptp(wanted) == 0:
            return self._at_recovery(float(wanted.flat[0]), threads)
        keys = self._hazards.name + 1j * wanted  # so that each pair of a name and a recovery is solved once
        pairs, of_row = np.unique(keys, return_inverse=True)
        curves = (self if self.shape else self._pick(None))._pick(pairs.real.astype(np.intp))
        return curves._solved_at(pairs.imag.copy(), threads)._pick(of_row.reshape(keys.shape))

    @lazy
    def _last_solved(self) -> dict[float, "Self"]:
        """The curves at the last recovery asked for, since trades are often valued one by one."""
        return {}

    def _at_one_recovery(self, recovery: float, threads: int) -> "Self":
        if (curves := self._last_solved.get(recovery)) is None:
            self._last_solved.clear()
            curves = self._last_solved[recovery] = self._solved_at(recovery, threads)
        return curves

    def _solved_at(self, recovery: Real, threads: int) -> "Self":
        quotes = self._quotes
        if quotes is None:
            return self._with(_recovery=recovery, _default_recovery=False)
        given, in_order = quotes.given, np.arange(self._days.shape[-1], dtype=np.int32)
        failures = Failures(given.shape, self._names, quotes.days, in_order, raises=False)
        # Unusable input stays failed, but quotes with no solution at one recovery may have one at another.
        if self._problems is not None and (unusable := np.isnan(given).all(axis=-1)).any():
            failures.reasons = np.where(unusable, self._problems, "")
        return self._bootstrapped(replace(quotes, recovery=recovery), failures, threads, self._index)


def _is_list(index: Selection) -> bool:
    return isinstance(index, np.ndarray) and index.ndim == 1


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
