"""The table of breaks that `check` and `reconcile` both give, its totals, and its page."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from isda_cds._files import atomic_file
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._kernel.columns import encode
from isda_cds._types import Array, Floats, PathLike, Real
from isda_cds.crosscheck.causes import CAUSES, ROUNDING
from isda_cds.crosscheck.observed import AMOUNTS, figure_in_words
from isda_cds.errors import InputError, Reason
from isda_cds.report.display import cell, counted, render, sentence

_WORDS = {cause.name: cause.heading for cause in CAUSES} | {
    "match": "matches",
    "terms": "different terms",
    "mark": "a different mark",
    ROUNDING: "a rounded quote",
    "unexplained": "no known cause",
    "only_ours": "only in our book",
    "only_theirs": "only in their statement",
    "duplicate": "a repeated ID",
    "unchecked": "not compared",
    "skipped": "not a live trade",
}
_FAULTS = {
    "no_curve": "we have no usable credit curve for it",
    "no_rates": "we have no interest rates for it",
    "no_solution": "we cannot value it",
    "missing": "its {} is missing",
}
_LAST = {"match": 1, "skipped": 2}
MOST_MATCHES = 100  # that a report shows in full


def _cause_in_words(cause: str) -> str:
    words = " and ".join(_WORDS[each] for each in cause.split("+"))
    return words[0].upper() + words[1:]


def for_the_other_party(reason: Reason) -> str:
    """Say why a row was not compared. Most of our own messages name our files or flags, so are not used."""
    if reason.code == "skipped":
        return reason.removeprefix("skipped: ")
    if reason.code == "invalid" and reason.startswith("column ") and "--" not in reason:
        return reason  # it quotes the cell that cannot be read
    words = _FAULTS.get(reason.code, "its {} cannot be used")
    return words.format(figure_in_words(reason.field) or "data")


def _number(value: float, figure: str = "principal") -> str:
    pattern = ",.2f" if figure in AMOUNTS else ",.0f" if figure == "accrued_days" else ",.6f"
    return "" if np.isnan(value) else cell(value, pattern)


def as_dicts(columns: Mapping[str, Array]) -> list[dict[str, Any]]:
    """Turn columns into a dict for each row."""
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


class Breaks:
    """A row for each trade: the breaks with the largest first, then the matches, then what is no trade.

    Attributes:
        columns: at least trade_id, name, currency, figure, ours, theirs, difference, cause and detail.
        findings: what holds for all the rows, which a reader must know.
        about: the sources, and what was assumed.
    """

    def __init__(
        self,
        title: str,
        columns: Mapping[str, Array],
        amounts: Floats,
        findings: Sequence[str],
        about: Sequence[str],
        exchange_rates: Real = 1.0,
    ) -> None:
        """`amounts` are the differences in value, or NaN. `exchange_rates` make their sizes comparable."""
        self.title, self.findings, self.about = title, [*map(sentence, findings)], [*map(sentence, about)]
        cause = Coded[str](*encode(columns["cause"])).compact()
        rank = cause.by_row([_LAST.get(each, 0) for each in cause.levels])
        size = np.nan_to_num(np.abs(amounts * exchange_rates), nan=-1)
        breaks, *others = (np.flatnonzero(rank == each) for each in (0, *_LAST.values()))
        order = np.concatenate([breaks[np.argsort(-size[breaks], kind="stable")], *others])
        self.columns = {name: values[order] for name, values in columns.items()}
        self._cause, self._amounts = cause.take(order), amounts[order]
        self._counts = Counter(dict(zip(cause.levels, np.bincount(cause.codes).tolist(), strict=True)))
        self._break_count = len(breaks)

    @property
    def match(self) -> bool:
        """Whether there are trades, and every one matches."""
        return self._counts["match"] > 0 and not self._break_count

    def summary(self) -> str:
        matches, breaks, skipped = self._counts["match"], self._break_count, self._counts["skipped"]
        parts = [
            f"{matches:,} of {matches + breaks:,} {'trade matches' if matches + breaks == 1 else 'trades match'}",
            breaks and f"{breaks:,} {'does' if breaks == 1 else 'do'} not",
            skipped and f"{counted(skipped, 'row')} skipped",
        ]
        return "; ".join(filter(None, parts)) + "."

    def totals(self) -> dict[str, Array]:
        """Add up the breaks by currency and cause. `gross` adds the differences without their signs."""
        rows = slice(self._break_count)
        currencies = Coded[str](*encode(self.columns["currency"][rows])).compact()
        groups = combinations(currencies, self._cause.take(rows))
        currency, cause = np.array(list(groups.levels), object).reshape(-1, 2).T
        amounts = self._amounts[rows]
        trades, known, net, gross = (
            np.bincount(groups.codes, weights, len(cause))
            for weights in (None, ~np.isnan(amounts), np.nan_to_num(amounts), np.abs(np.nan_to_num(amounts)))
        )
        order = np.lexsort((-gross, currency.astype(str)))
        net, gross = (np.where(known > 0, each, np.nan) for each in (net, gross))
        table = {"currency": currency, "cause": cause, "trades": trades, "difference": net, "gross": gross}
        return {name: values[order] for name, values in table.items()}

    def page(self) -> str:
        """Return one page with no scripts or links, for the other party."""
        unlisted = self._counts["match"] if self._counts["match"] > MOST_MATCHES else 0
        listed = ~self._cause.equals("match") | (not unlisted)
        return render(
            "breaks.html",
            breaks=self,
            totals=as_dicts(self.totals()),
            rows=as_dicts({name: values[listed] for name, values in self.columns.items()}),
            figures=list(filter(None, dict.fromkeys(self.columns["figure"]))),
            unlisted=unlisted,
            in_words={"cause": _cause_in_words, "figure": figure_in_words, "number": _number},
        )

    def save_page(self, path: PathLike) -> None:
        if not isinstance(path, str | Path):
            raise InputError(f"html is {path!r:.60}; it must be a path", field="html")
        with atomic_file(Path(path)) as file:
            file.write(self.page().encode(errors="replace"))
