"""The table of breaks that `check` and `reconcile` both give, its totals, and its page."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from isda_cds._files import atomic_file
from isda_cds._types import Array, Floats, PathLike, Real, Texts
from isda_cds.crosscheck.causes import CAUSES
from isda_cds.crosscheck.observed import AMOUNTS, figure_in_words
from isda_cds.errors import Reason
from isda_cds.report.display import as_dicts, cell, counted, render, sentence
from isda_cds.tables.source import as_path

_WORDS = {cause.name: cause.heading for cause in CAUSES} | {
    "match": "matches",
    "terms": "different terms",
    "mark": "a different mark",
    "rounding": "a rounded quote",
    "unexplained": "no known cause",
    "only_ours": "only in our book",
    "only_theirs": "only in their statement",
    "duplicate": "a repeated ID",
    "unchecked": "not compared",
    "skipped": "not a live trade",
}
_FAULTS = {  # by a reason's code, or else by its field
    "no_curve": "we have no usable credit curve for it",
    "no_rates": "we have no rates for it",
    "fx": "we have no exchange rate for it",
    "stated value": "the trade is in another currency",
}
MOST_MATCHES = 100  # that a report shows in full


def _cause_in_words(cause: str) -> str:
    words = " and ".join(_WORDS[each] for each in cause.split("+"))
    return words[0].upper() + words[1:]


def for_the_other_party(reason: Reason) -> str:
    """Say why a row was not compared. Most of our own messages name our files or flags, so are not used."""
    quotes_a_cell = reason.code == "invalid" and reason.startswith("column ") and "--" not in reason
    if quotes_a_cell or reason.code == "skipped":
        return reason
    usual = f"its {figure_in_words(reason.field) or 'data'} is missing or unusable"
    return _FAULTS.get(reason.code) or _FAULTS.get(reason.field, usual)


def summary(causes: Texts, noun: str, with_causes: bool = True) -> str:
    counts = Counter(causes.tolist())
    matches, unchecked, skipped = (counts.pop(each, 0) for each in ("match", "unchecked", "skipped"))
    trades, differ = len(causes) - skipped, counts.total()
    listed = [f"{cause} {count:,}" for cause, count in counts.most_common(12)] + ["..."] * (len(counts) > 12)
    which = f" ({', '.join(listed)})" if with_causes else ""
    parts = {
        f"{matches:,} of {counted(trades, noun)} {'matches' if trades == 1 else 'match'}": True,
        f"{differ:,} {'differs' if differ == 1 else 'differ'}{which}": differ,
        f"{unchecked:,} could not be checked": unchecked,
        f"{skipped:,} skipped": skipped,
    }
    return "; ".join(text for text, count in parts.items() if count) + "."


def all_match(causes: Texts) -> bool:
    """Tell whether there are trades, and every one matches."""
    return set(causes.tolist()) - {"skipped"} == {"match"}


def _number(value: float, figure: str = "principal") -> str:
    pattern = ",.2f" if figure in AMOUNTS else ",.0f" if figure == "accrued_days" else ",.6f"
    return "" if np.isnan(value) else cell(value, pattern)


class Breaks:
    """A row for each trade: the breaks with the largest first, then the matches, then what is no trade."""

    def __init__(
        self, title: str, columns: Mapping[str, Array], amounts: Floats, about: Sequence[str], fx: Real = 1.0
    ) -> None:
        """`amounts` are the differences in value, or NaN. The exchange rates `fx` make their sizes comparable."""
        self.title, self.about = title, list(map(sentence, about))
        self.findings: list[str] = []  # what holds for all the rows
        is_match, is_skipped = columns["cause"] == "match", columns["cause"] == "skipped"
        breaks = np.flatnonzero(~is_match & ~is_skipped)
        breaks = breaks[np.argsort(-np.abs(amounts * fx)[breaks], kind="stable")]  # NaN comes last
        order = np.concatenate([breaks, np.flatnonzero(is_match), np.flatnonzero(is_skipped)])
        self.columns = {name: values[order] for name, values in columns.items()}
        self._is_match, self._amounts = is_match[order], amounts[breaks]

    def summary(self) -> str:
        return summary(self.columns["cause"], "trade", with_causes=False)

    def totals(self) -> list[tuple[str, str, int, float, float]]:
        """Return for each currency and cause its count of breaks, their sum, and their sum without signs."""
        groups = defaultdict(list)
        for at, amount in enumerate(self._amounts.tolist()):
            groups[str(self.columns["currency"][at]), self.columns["cause"][at]].append(amount)
        totals = []
        for (currency, cause), amounts in groups.items():
            known = [each for each in amounts if not math.isnan(each)] or [math.nan]
            totals.append((currency, cause, len(amounts), math.fsum(known), math.fsum(map(abs, known))))
        return sorted(totals, key=lambda each: (each[0], -np.nan_to_num(each[-1])))

    def page(self) -> str:
        """Return one page with no scripts or links, for the other party."""
        unlisted = self._is_match & (self._is_match.sum() > MOST_MATCHES)
        rows = as_dicts({name: values[~unlisted] for name, values in self.columns.items()})
        say = {"cause": _cause_in_words, "figure": figure_in_words, "number": _number}
        return render("breaks.html", breaks=self, rows=rows, unlisted=unlisted.sum(), say=say)

    def save_page(self, path: PathLike) -> None:
        with atomic_file(as_path(path)) as file:
            file.write(self.page().encode(errors="replace"))
