"""Which curve of a table of spreads belongs to a trade."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from isda_cds._types import Cell, Indices
from isda_cds.books.spread_rows import KEYS, NAMES
from isda_cds.books.spreads import Spreads
from isda_cds.fields.cells import Parsed, Problems, combinations
from isda_cds.fields.words import folded

Keys = Mapping[str, Cell]  # by each of KEYS; "" or None where a row has none

ENTITY_DIGITS = 6  # of a RED code; a pair code adds three for the obligation
_LEGAL_FORMS = re.compile(
    r"\b(?:the|and|co|company|corp|corporation|cop|inc|incorporated|ltd|limited|plc|llc|lp|ag|sa|se|nv|bv|spa|ab"
    r"|asa|oyj|gmbh|kgaa|pub|public|aktiengesellschaft)\b"
)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", _LEGAL_FORMS.sub("", folded(name[:200]).replace(".", "").replace("'", "")))


def plain_name(name: str) -> str:
    """Return a name without letter case, punctuation or legal form."""
    return "".join(_words(name))


def _abbreviates(short: str, long: str) -> bool:
    letters = iter(long)
    return short[0] == long[0] and all(letter in letters for letter in short)


def is_same_name(one: str, other: str) -> bool:
    """Tell whether two names differ only as "Ford Mtr Co" and "Ford Motor Company" do."""
    ours, theirs = _words(one), _words(other)
    if "".join(ours) == "".join(theirs):
        return True
    pairs = (sorted(pair, key=len) for pair in zip(ours, theirs, strict=False))
    return len(ours) == len(theirs) and all(_abbreviates(short, long) for short, long in pairs)


def _contradiction(trade: Keys, curve: Keys) -> str:
    """Return the identifier in which two rows are about different entities, or ""."""
    ours, theirs = ({key: keys[key].casefold() for key in NAMES} for keys in (trade, curve))
    shared = [key for key in NAMES if ours[key] and theirs[key]]
    if "red_code" in shared and ours["red_code"][:ENTITY_DIGITS] != theirs["red_code"][:ENTITY_DIGITS]:
        return "red_code"
    # One table's name may be the other's ticker.
    differ = [key for key in shared if ours[key] not in theirs.values() and theirs[key] not in ours.values()]
    if "ticker" in differ:
        return "ticker"
    # A RED code settles how a name is spelt. A ticker does not, as a group's companies may share one.
    if "name" in differ and "red_code" not in shared and not is_same_name(ours["name"], theirs["name"]):
        return "name"
    return ""


class CurveFinder:
    """With a `day`, that day's curves serve trades of any date. Without, a trade needs a curve of its own date."""

    def __init__(self, spreads: Spreads, day: np.datetime64 | None) -> None:
        self._spreads, self._table = spreads, spreads.columns.table.name
        self._any_day = day is not None
        self._rows = np.arange(len(spreads.quotes))
        if day is not None and len(spreads.days) > 1:
            self._rows = np.flatnonzero(spreads.fields["trade_date"] == day)
            self._table += f" on {day}"
        self._rows = self._rows[~spreads.problems.skipped[self._rows]]
        self._narrowing = [key for key in KEYS if key not in NAMES]
        self._keys = {key: spreads.fields[key][self._rows].tolist() for key in KEYS}
        # By an identifier and a day, so that a long panel costs no more for each trade; None is any day.
        self._by_name: dict[str, dict[Cell, set[int]]] = defaultdict(lambda: defaultdict(set))
        for key in NAMES:
            for row, (name, its_day) in enumerate(
                zip(self._keys[key], self._keys["trade_date"], strict=True)
            ):
                if name:
                    self._by_name[name.casefold()][None if self._any_day else its_day].add(row)

    def match(self, keys: Mapping[str, Parsed], problems: Problems) -> Indices:
        """Return each trade's curve, from its KEYS. A trade with none fails, and has -1."""
        names = [key for key in KEYS if not (self._any_day and key == "trade_date")]
        uniques, codes = combinations(*(keys[name] for name in names))
        found = [self._find({"trade_date": None, **dict(zip(names, each, strict=True))}) for each in uniques]
        curve = np.array([row for row, _ in found], np.intp)[codes]
        if (curve < 0).any():
            problems.add(curve < 0, np.array([reason for _, reason in found], object)[codes])
        return curve

    def _curve(self, row: int) -> Keys:
        return {key: values[row] for key, values in self._keys.items()}

    def _named(self, name: str, day: Cell) -> set[int]:
        by_day = self._by_name[name]
        return by_day[day] if day is not None and day in by_day else set().union(*by_day.values())

    def _find(self, trade: Keys) -> tuple[int, str]:
        """Return a trade's curve, or -1 and why there is none."""
        names, table = [trade[key] for key in NAMES if trade[key]], self._table
        if not names:
            return -1, "the row has no name"
        known = [name for name in map(str.casefold, names) if name in self._by_name]
        rows = (
            set.intersection(*(self._named(name, trade["trade_date"]) for name in known)) if known else set()
        )
        if not rows:
            return -1, f"{table} has no curve for {' / '.join(map(repr, names))}"
        clashes = {row: _contradiction(trade, self._curve(row)) for row in sorted(rows)}
        rows = {row for row, key in clashes.items() if not key}
        if not rows:
            row, key = next(iter(clashes.items()))
            shown = next(name for name in names if name.casefold() in known)
            return -1, (
                f"its {key} is {trade[key]!r}, but the curve for {shown!r} in {table} has "
                f"{self._keys[key][row]!r}; mend one, or pass --column {key}= if they are the same entity"
            )
        for key in self._narrowing:
            if wanted := trade[key]:
                rows = {
                    row for row in rows if str(self._keys[key][row] or wanted).lower() == str(wanted).lower()
                }
                if not rows:
                    return -1, f"{table} has no curve for {names[0]!r} with {key} {wanted}"
        if len(rows) > 1:
            differ = [key for key, values in self._keys.items() if len({values[row] for row in rows}) > 1]
            remedy = f"give the trade's {' and '.join(differ)}" if differ else "keep one"
            return -1, f"{table} has {len(rows)} curves for {names[0]!r}; {remedy}"
        row = int(self._rows[rows.pop()])
        if self._spreads.problems.bad[row]:
            return -1, f"the curve of {names[0]!r} is unusable: {self._spreads.problems.status[row]}"
        return row, ""
