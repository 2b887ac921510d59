"""Marking a book's trades on their names' credit curves."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.choices import choice
from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds.books.book import Batch
from isda_cds.books.figures import AMOUNTS, DATES, Figures, empty_figures, record
from isda_cds.books.spreads import KEYS, NAMES, NEGATIVE_HAZARD, by_day, read_spreads
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import CdsError, InputError
from isda_cds.fields.columns import Columns
from isda_cds.pricing.value import value
from isda_cds.rate_files.reading import assume_from_rates
from isda_cds.tables.values import distinct

MARK_FIGURES = (
    *("par_spread_bp", "points_upfront", "price", *AMOUNTS),
    *("protection_leg", "premium_leg", "risky_annuity", "pv01", "recovery", *DATES, "trade_date"),
)
MARK_COLUMNS = (*MARK_FIGURES, "currency", "status")


class Marker:
    """Finds each trade's curve in a table of spreads, and values it there."""

    def __init__(
        self, book: Columns, curves: object, rates: RateHistory, max_age_days: int, negative_hazard: str
    ) -> None:
        self._negative_hazard = choice("negative_hazard", negative_hazard, NEGATIVE_HAZARD)
        self._book, self._rates, self._max_age_days = book, rates, max_age_days
        fill = {"trade_date": book.options.fill.get("trade_date")}
        self._spreads = spreads = read_spreads(
            curves, replace(book.options, fill=fill, columns={}, sheet=None)
        )
        table, fields = spreads.columns, spreads.fields
        book.notes += table.notes
        book.warnings += table.warnings
        if not any(map(book.has, NAMES)):
            raise InputError(
                f"{book.table.name} needs a name, ticker or red_code column to find each trade's curve "
                f"({book.listing()}). Name it with --column name=HEADER"
            )
        assume_from_rates(book, rates, [name for name in ("currency", "trade_date") if not table.has(name)])
        days = np.unique(fields["trade_date"][~np.isnat(fields["trade_date"])])
        # A book's trade dates lie in the past, and one day's spreads are the marks for all of them.
        self._one_day = len(days) == 1
        if self._one_day and "trade_date" in book.found:
            book.notes.append(f"every trade is valued on {days[0]}, the date of the spreads")
        elif not len(days) and "trade_date" in book.found:
            book.notes.append(
                "the spreads have no date, so each trade is valued on its own (see --trade-date)"
            )
        if book.has("recovery") and table.has("recovery"):
            book.notes.append("each trade takes the recovery of its curve, not the book's")
        elif not table.has("recovery") and not book.has("recovery"):
            book.notes.append(f"no recovery column, so recovery is {DEFAULT_RECOVERY} (--recovery sets it)")
        self._keys = list(zip(*(fields[key].tolist() for key in KEYS), strict=True))
        self._by_name: dict[str, set[int]] = defaultdict(set)
        for row, keys in enumerate(self._keys):
            for name in filter(None, keys[: len(NAMES)]):
                self._by_name[name.casefold()].add(row)

    def _find(self, keys: tuple[Any, ...]) -> tuple[int, str]:
        """Return a trade's curve, or -1 and why there is none."""
        names, table = list(filter(None, keys[: len(NAMES)])), self._spreads.columns.table.name
        if not names:
            return -1, "the row has no name"
        known = [self._by_name[key] for name in names if (key := name.casefold()) in self._by_name]
        rows = set.intersection(*known) if known else set()
        if not rows:
            return -1, f"{table} has no curve for {' / '.join(map(repr, names))}"
        for position, wanted in list(enumerate(keys))[len(NAMES) :]:
            if wanted and not (self._one_day and KEYS[position] == "trade_date"):
                rows = {
                    r for r in rows if str(self._keys[r][position] or wanted).lower() == str(wanted).lower()
                }
                if not rows:
                    return -1, f"{table} has no curve for {names[0]!r} with {KEYS[position]} {wanted}"
        if len(rows) > 1:
            differ = [key for i, key in enumerate(KEYS) if len({self._keys[r][i] for r in rows}) > 1]
            remedy = f"give the trade's {' and '.join(differ)}" if differ else "keep one"
            return -1, f"{table} has {len(rows)} curves for {names[0]!r}; {remedy}"
        (row,) = rows
        if self._spreads.problems.bad[row]:
            return -1, f"the curve of {names[0]!r} is unusable: {self._spreads.problems.status[row]}"
        return row, ""

    def _match(self, batch: Batch) -> NDArray[np.intp]:
        keys = [self._book.read(batch.block, key).values.tolist() for key in KEYS]
        uniques, codes = distinct(list(zip(*keys, strict=True)))
        found = np.array(list(map(self._find, uniques)), object).reshape(-1, 2)
        curve = found[:, 0].astype(np.intp)[codes]
        batch.problems.add(curve < 0, found[codes, 1])
        return curve

    def __call__(self, batch: Batch) -> Figures:
        trades, problems, spreads = batch.trades, batch.problems, self._spreads
        curve, terms = self._match(batch), {}
        for name in ("trade_date", "currency", "recovery"):
            terms[name] = spreads.fields[name][curve] if spreads.columns.has(name) else getattr(trades, name)
        if not spreads.columns.has("recovery") and "recovery" not in self._book.found:
            terms["recovery"] = np.where(np.isnan(terms["recovery"]), DEFAULT_RECOVERY, terms["recovery"])
        for name, values in terms.items():
            problems.add((values == "") if name == "currency" else np.isnan(values), f"the row has no {name}")

        figures = empty_figures(MARK_FIGURES, len(trades))
        for day, currency, chosen in by_day(terms["trade_date"], terms["currency"], ~problems.bad):
            try:
                rates = self._rates.curve(day, currency, max_age_days=self._max_age_days)
                rows = np.flatnonzero(chosen)
                pairs, codes = np.unique([curve[rows], terms["recovery"][rows]], axis=1, return_inverse=True)
                credit, status = spreads.bootstrap(
                    pairs[0].astype(np.intp), rates, pairs[1], self._negative_hazard
                )
                good = (status == "ok")[codes := codes.ravel()]
                problems.fail(rows[~good], "its curve is unusable: " + status[codes[~good]])
                if good.any():
                    result = value(trades[rows[good]].contract(), rates, credit[codes[good]], errors="nan")
                    record(result, rows[good], figures, problems)
            except CdsError as error:
                problems.add(chosen, str(error))
        return figures | {"currency": np.where(problems.bad, "", terms["currency"])}
