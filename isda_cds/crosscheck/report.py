"""The result of a check: a plain record for each row, and those records as text and as a table of breaks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict, cast

import numpy as np

from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._types import Array, Cell, Floats
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.crosscheck.breaks import MATCH, SKIPPED, UNCHECKED, UNEXPLAINED, Breaks, for_the_other_party
from isda_cds.crosscheck.cases import Case
from isda_cds.crosscheck.causes import Explanation, Hint
from isda_cds.crosscheck.observed import POINTS, SETTLED, Observed, figure_in_words
from isda_cds.crosscheck.search import Findings
from isda_cds.errors import Reason
from isda_cds.report.display import aligned, cell, sentence

_PADDED = Hint(None, None, "Theirs is ours in whole units. If its zeros are padding, set a tolerance of 0.5.")


class Figure(TypedDict):
    theirs: float
    ours: float | None
    difference: float | None
    tolerance: float
    decimals: int
    match: bool | None


class Row(TypedDict):
    row: int
    name: str
    match: bool
    cause: str | None
    status: Reason
    explanations: list[dict[str, Any]]
    hints: list[dict[str, Any]]
    figures: dict[str, Figure]
    trade: dict[str, Cell]
    id: str
    rates: str


def records(
    numbers: Sequence[int],
    status: RowStatus,
    labels: Mapping[str, Array],
    case: Case,
    observed: Observed,
    decimals: Mapping[str, Floats],
    findings: Findings,
) -> Iterator[Row]:
    """`numbers` are the rows' own in their table, and `labels` has each row's name, id and rates."""
    names, ids, rates = (labels[key].tolist() for key in ("name", "id", "rates"))
    statuses, is_skipped = status.array().tolist(), status.skipped
    figures = _figures(observed, findings.ours, decimals, len(case))
    for at, (number, trade) in enumerate(zip(numbers, _trades(case), strict=True)):
        explanations = [_explanation(each) for each in findings.explanations.get(at, ())]
        hints = list(findings.hints.get(at, ()))
        if at in findings.hints and all(map(_fits_unpadded, figures[at].values())):
            hints.insert(0, _PADDED)
        if explanations:
            cause = explanations[0]["cause"]
        elif at in findings.hints:
            cause = UNEXPLAINED
        else:
            cause = None if statuses[at] == OK else SKIPPED if is_skipped[at] else UNCHECKED
        yield {
            "row": number,
            "name": names[at],
            "match": cause is None,
            "cause": cause,
            "status": statuses[at],
            "explanations": explanations,
            "hints": [hint._asdict() for hint in hints],
            "figures": figures[at],
            "trade": trade,
            "id": ids[at],
            "rates": rates[at],
        }


def _explanation(found: Explanation) -> dict[str, Any]:
    causes = {"cause": "+".join(found.causes), "causes": list(found.causes)}
    return {**causes, "text": found.text, "figures": found.figures, **found.details}


def _fits_unpadded(figure: Figure) -> bool:
    """Tell whether a figure matches, or is a whole number written as 286069.00 that would match as 286069."""
    if figure["match"] is not False or figure["ours"] is None:
        return True
    return abs(figure["theirs"]) > 200 and figure["theirs"] == round(figure["ours"])


def _plain(values: Array) -> list[Cell]:
    """Return a column as JSON holds it."""
    if values.dtype.kind == "M":
        values = np.where(np.isnat(values), "", values.astype(str))
    plain = values.astype(object)
    plain[~np.isfinite(values) if values.dtype.kind == "f" else values == ""] = None
    return list(plain.tolist())


def _trades(case: Case) -> Iterator[dict[str, Cell]]:
    terms = {
        "trade_date": to_dates(case.trade_day),
        "currency": case.currency,
        "maturity": to_dates(case.maturity),
        "start": to_dates(case.start),
        "side": np.select([case.side > 0, case.side < 0], ["buy", "sell"], ""),
        **{name: getattr(case, name) for name in ("notional", "factor", "coupon_bp", "recovery")},
        "quoted_as": case.quoted_as,
        "quote": case.quote,
        **case.own_terms,
    }
    return (dict(zip(terms, row, strict=True)) for row in zip(*map(_plain, terms.values()), strict=True))


def _figures(
    observed: Observed, ours: Mapping[str, Floats], decimals: Mapping[str, Floats], size: int
) -> list[dict[str, Figure]]:
    rows: list[dict[str, Figure]] = [{} for _ in range(size)]
    for name, theirs in observed.values.items():
        given = np.flatnonzero(~np.isnan(theirs))
        numbers = theirs, ours[name], theirs - ours[name], observed.tolerances[name]
        match = observed.fits(name, ours[name]).astype(object)
        match[np.isnan(ours[name])] = None
        columns = *(_plain(each[given]) for each in numbers), decimals[name][given].astype(int).tolist()
        for at, *cells in zip(given.tolist(), *columns, match[given].tolist(), strict=True):
            rows[at][name] = cast(Figure, dict(zip(Figure.__annotations__, cells, strict=True)))
    return rows


_MOST_EXPLANATIONS, _MOST_PLACES = 6, 12
_QUOTES = {
    "spread_bp": "{quote} bp",
    "points_upfront": "{quote} points upfront",
    "price": "a price of {quote}",
}
_VERDICTS = {None: "matches", UNCHECKED: "not checked", SKIPPED: "skipped"}


def title(row: Row) -> str:
    return ", ".join(filter(None, [f"Row {row['row']}", row["id"], row["name"]]))


def verdict(row: Row) -> str:
    return _VERDICTS.get(row["cause"], f"differs ({row['cause']})")


def terms(row: Row) -> str:
    """Say what we priced, so that the other party can compare inputs."""
    trade = {name: f"{v:,.12g}" if isinstance(v, float) else v for name, v in row["trade"].items()}
    factor = "" if trade["factor"] == "1" else " x factor {factor}"
    start = " from {start}" if trade["start"] else ""
    template = "{side} {currency} {notional}" + factor + " on {trade_date}" + start + " to {maturity}, "
    template += "coupon {coupon_bp} bp, recovery {recovery}, at " + _QUOTES.get(
        str(trade["quoted_as"]), "{quote}"
    )
    text = template.format_map({name: "?" if value is None else value for name, value in trade.items()})
    rare = [name for name in RARE_TERMS if name != "start" and trade.get(name)]
    return ", ".join([text, *(f"{name.replace('_', ' ')} {trade[name]}" for name in rare)])


def comparison(row: Row) -> list[list[str]]:
    """Tabulate the figures, with two digits more than theirs have, and ours again under the first cause."""
    table = [
        ["figure", "theirs", "ours", "difference", *(["ours, their way"] if row["explanations"] else [])]
    ]
    for name, figure in row["figures"].items():
        finer = 0 if name == "accrued_days" else _places(figure) + 2
        table.append([name, f"{figure['theirs']:,.{_places(figure)}f}", *_ours(row, name, finer)])
    return table


def _places(figure: Figure) -> int:
    return min(max(figure["decimals"], 0), _MOST_PLACES)


def _ours(row: Row, name: str, places: int) -> list[str]:
    """Write our figure, the difference, and our figure under the first explanation if there is one."""
    figure, pattern = row["figures"][name], f",.{places}f"
    ours = [
        figure["ours"],
        figure["difference"],
        *(each["figures"].get(name) for each in row["explanations"][:1]),
    ]
    # `cell` is only needed for what is missing or might print as minus zero, and a report can be long.
    return [cell(each, pattern) if each is None or -1 < each <= 0 else format(each, pattern) for each in ours]


def remarks(row: Row, *, is_public: bool = False) -> list[str]:
    """Return the row's sentences: its cause, any others that fit, hints, and what could not be checked."""
    texts = [("Also fits: " if at else "") + each["text"] for at, each in enumerate(row["explanations"])]
    if (more := len(texts) - _MOST_EXPLANATIONS) > 0:
        texts[_MOST_EXPLANATIONS:] = [f"{more} more fit; the JSON output has them all."]
    if row["cause"] == UNEXPLAINED:
        texts = ["No known cause explains it."]
    texts += [f"Hint: {hint['text']}" for hint in row["hints"]]
    if row["status"] != OK:
        kind = "Reason" if row["cause"] in (UNCHECKED, SKIPPED) else "Note"
        reason = for_the_other_party(row["status"]) if is_public else row["status"]
        texts.append(f"{kind}: {reason.rstrip('.')}.")
    return texts


def was_priced(row: Row) -> bool:
    return bool(row["explanations"]) or any(figure["ours"] is not None for figure in row["figures"].values())


def summary(row_causes: Iterable[str | None]) -> str:
    causes = Counter(row_causes)
    trades = causes.total() - causes[SKIPPED]
    matched, unchecked = causes.pop(None, 0), causes.pop(UNCHECKED, 0)
    skipped = causes.pop(SKIPPED, 0)
    parts = [f"{matched:,} of {trades:,} {'row matches' if trades == 1 else 'rows match'}"]
    if differ := sum(causes.values()):
        counts = ", ".join(f"{cause} {count:,}" for cause, count in causes.most_common(12))
        more = ", ..." if len(causes) > 12 else ""
        parts.append(f"{differ:,} {'differs' if differ == 1 else 'differ'} ({counts}{more})")
    if unchecked:
        parts.append(f"{unchecked:,} could not be checked")
    if skipped:
        parts.append(f"{skipped:,} skipped")
    return "; ".join(parts) + "."


def lines(rows: Sequence[Row]) -> Iterator[str]:
    for row in rows:
        yield " ".join(f"{title(row)}: {verdict(row)}".splitlines())
        if was_priced(row):
            yield f"  {terms(row)}"
            table = comparison(row)
            for (name, *_), line in zip(table, aligned(table), strict=True):
                differs = name in row["figures"] and row["figures"][name]["match"] is False
                yield f"{'*' if differs else ' '} {line}"
        yield from (f"  {text}" for text in remarks(row))
        yield ""


class Line(NamedTuple):
    """A row in the table of breaks, by the one figure that says most of it."""

    row: int
    trade_id: str
    name: str
    currency: str
    figure: str
    ours: float | None
    theirs: float | None
    difference: float | None
    cause: str
    detail: str
    terms: str
    amount: float | None  # the difference in value, which is not shown


_HEADLINES = ("cash_amount", "market_value", "principal", "accrued", *POINTS)
_NUMBERS = ("ours", "theirs", "difference", "amount")


def as_line(row: Row) -> Line:
    figures, trade = row["figures"], row["trade"]
    names = [*filter(figures.__contains__, _HEADLINES), *(name for name in figures if name not in _HEADLINES)]
    name, *others = [name for name in names if figures[name]["match"] is False] or names[:1] or [""]
    ours, theirs, difference = (
        figures[name][key] if name else None for key in ("ours", "theirs", "difference")
    )
    amount = difference if name in SETTLED else None
    if name in POINTS and difference is not None:
        size = cast(float, trade["notional"]) * cast(float, trade["factor"]) / 100
        amount = difference * (size if (trade["side"] == "buy") == (name == "points_upfront") else -size)
    detail = remarks(row, is_public=True)
    for other in others:
        figure, pattern = figures[other], f",.{_places(figures[other])}f"
        detail.append(
            f"Their {figure_in_words(other)} is {figure['theirs']:{pattern}}; ours is {cell(figure['ours'], pattern)}."
        )
    rates = f"On {row['rates']}." if row["rates"] else "These figures need no rates."
    priced = f"{sentence(terms(row))} {rates}" if was_priced(row) else ""
    labels = row["row"], row["id"], row["name"], str(trade["currency"] or "")
    return Line(
        *labels, name, ours, theirs, difference, row["cause"] or MATCH, " ".join(detail), priced, amount
    )


def as_breaks(table: Sequence[Line], about: Sequence[str]) -> Breaks:
    columns: dict[str, Array] = {
        name: np.array(
            [line[at] for line in table], float if name in _NUMBERS else object if at else np.int64
        )
        for at, name in enumerate(Line._fields)
    }
    amounts = np.asarray(columns.pop("amount"), float)
    return Breaks("CDS cross-check", columns, amounts, (), about)
