"""One plain record for each row that was checked, as JSON holds it."""

from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

import numpy as np

from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK
from isda_cds._types import Array, Cell, Floats
from isda_cds.books.book import Batch
from isda_cds.crosscheck.cases import Case
from isda_cds.crosscheck.compare import Findings
from isda_cds.crosscheck.explanation import Explanation, Hint
from isda_cds.crosscheck.seen import Seen

UNEXPLAINED, UNCHECKED, SKIPPED = "unexplained", "unchecked", "skipped"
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
    status: str
    explanations: list[dict[str, Any]]
    hints: list[dict[str, Any]]
    figures: dict[str, Figure]
    trade: dict[str, Cell]
    id: str
    rates: str


def records(
    batch: Batch,
    labels: Mapping[str, Array],
    case: Case,
    seen: Seen,
    decimals: Mapping[str, Floats],
    findings: Findings,
) -> Iterator[Row]:
    """`labels` has each row's name, id and rates."""
    problems, names, ids, rates = batch.problems, *(labels[key].tolist() for key in ("name", "id", "rates"))
    figures = _figures(seen, findings.ours, decimals, len(case))
    for at, (number, trade) in enumerate(zip(batch.block.rows.tolist(), _trades(case), strict=True)):
        explanations = [_explanation(each) for each in findings.explanations.get(at, ())]
        hints = list(findings.hints.get(at, ()))
        if at in findings.hints and all(map(_fits_unpadded, figures[at].values())):
            hints.insert(0, _PADDED)
        if explanations:
            cause = explanations[0]["cause"]
        elif at in findings.hints:
            cause = UNEXPLAINED
        else:
            cause = None if problems.status[at] == OK else SKIPPED if problems.skipped[at] else UNCHECKED
        yield {
            "row": number,
            "name": names[at],
            "match": cause is None,
            "cause": cause,
            "status": problems.status[at],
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
    seen: Seen, ours: Mapping[str, Floats], decimals: Mapping[str, Floats], size: int
) -> list[dict[str, Figure]]:
    rows: list[dict[str, Figure]] = [{} for _ in range(size)]
    for name, theirs in seen.values.items():
        given = np.flatnonzero(~np.isnan(theirs))
        numbers = theirs, ours[name], theirs - ours[name], seen.tolerances[name]
        match = seen.fits(name, ours[name]).astype(object)
        match[np.isnan(ours[name])] = None
        columns = *(_plain(each[given]) for each in numbers), decimals[name][given].astype(int).tolist()
        for at, their, our, difference, allowed, places, fits in zip(
            given.tolist(), *columns, match[given].tolist(), strict=True
        ):
            rows[at][name] = {
                "theirs": their,
                "ours": our,
                "difference": difference,
                "tolerance": allowed,
                "decimals": places,
                "match": fits,
            }
    return rows
