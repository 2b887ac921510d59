"""The records of a cross-check as a page."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

from isda_cds.crosscheck import text
from isda_cds.crosscheck.causes import CAUSES
from isda_cds.crosscheck.explanation import ROUNDING
from isda_cds.crosscheck.labels import FIGURE_LABELS
from isda_cds.crosscheck.records import SKIPPED, UNCHECKED, UNEXPLAINED, Row
from isda_cds.report.display import cell
from isda_cds.report.page import render

_GROUPS = {"differs": "Differences", UNCHECKED: "Not checked", "matches": "Matches", SKIPPED: "Not trades"}
_WORDS = {cause.name: cause.heading for cause in CAUSES} | {
    ROUNDING: "a rounded quote",
    UNEXPLAINED: "no known cause",
}


class _Kind(NamedTuple):
    """Figures that share a table."""

    heading: str
    least_places: int


_AMOUNT, _MOST_PLACES = _Kind("Amount", 2), 12
_KINDS = {
    **dict.fromkeys(("spread_bp", "points_upfront", "price"), _Kind("Quote", 6)),
    **dict.fromkeys(("default_probability", "hazard_rate", "risky_annuity"), _Kind("Ratio", 6)),
    "accrued_days": _Kind("Days", 0),
}


class Heading(NamedTuple):
    """What the page says of the whole check."""

    source: str = ""
    assumed: tuple[str, ...] = ()  # the defaults of the fields that the table lacks
    caveats: tuple[str, ...] = ()  # about the rates


class _Line(NamedTuple):
    label: str
    differs: bool
    theirs: str
    padding: str  # zeros that only fill the column, since a figure's own digits set its tolerance
    ours: list[str]


class _Section(NamedTuple):
    """What the page says of one trade."""

    title: str
    verdict: str
    terms: str
    remarks: list[str]
    tables: dict[str, list[_Line]]  # by the kind of figure
    is_explained: bool


def page(rows: Sequence[Row], heading: Heading) -> str:
    return render(
        "check.html",
        summary=text.summary(rows, _counted),
        source=PurePath(heading.source).name,  # the folders are the sender's own business
        assumed=heading.assumed,
        caveats=heading.caveats,
        groups=[
            (group, title, [_section(row) for row in rows if _group(row) == group])
            for group, title in _GROUPS.items()
        ],
    )


def _counted(cause: str, count: int) -> str:
    return f"{count:,} with {_in_words(cause)}"


def _in_words(cause: str) -> str:
    return " and ".join(_WORDS[each] for each in cause.split("+"))


def _group(row: Row) -> str:
    return "matches" if row["match"] else str(row["cause"]) if row["cause"] in _GROUPS else "differs"


def _section(row: Row) -> _Section:
    differs = _group(row) == "differs"
    verdict = f"Differs: {_in_words(str(row['cause']))}" if differs else text.verdict(row).capitalize()
    title = ", ".join(filter(None, [row["id"] or f"Row {row['row']}", row["name"]]))
    terms, tables = "", {}
    if text.was_priced(row):
        terms, tables = text.terms(row), _tables(row)
        rates = f"On {row['rates']}." if row["rates"] else "These figures need no rates."
        terms = f"{terms[0].upper()}{terms[1:]}. {rates}"
    return _Section(title, verdict, terms, list(text.remarks(row)), tables, bool(_their_way(row)))


def _their_way(row: Row) -> Mapping[str, float]:
    """Return our figures under the first explanation of the difference, if there is one."""
    return row["explanations"][0]["figures"] if row["explanations"] else {}


def _tables(row: Row) -> dict[str, list[_Line]]:
    """Group the figures by their kind, so that each column has even decimals. Differences come first."""
    by_kind: dict[_Kind, list[str]] = {}
    for name in sorted(row["figures"], key=lambda name: row["figures"][name]["match"] is not False):
        by_kind.setdefault(_KINDS.get(name, _AMOUNT), []).append(name)
    return {kind.heading: _lines(row, kind, names) for kind, names in by_kind.items()}


def _lines(row: Row, kind: _Kind, names: Sequence[str]) -> list[_Line]:
    their_places = {name: min(max(row["figures"][name]["decimals"], 0), _MOST_PLACES) for name in names}
    places, their_way = max(kind.least_places, *their_places.values()), _their_way(row)
    lines = []
    for name, own_places in their_places.items():
        figure = row["figures"][name]
        ours = [figure["ours"], figure["difference"], *([their_way.get(name)] if their_way else [])]
        zeros = "0" * (places - own_places)
        lines.append(
            _Line(
                label=FIGURE_LABELS[name].heading,
                differs=figure["match"] is False,
                theirs=f"{figure['theirs']:,.{own_places}f}",
                padding=f".{zeros}" if zeros and not own_places else zeros,
                ours=[cell(each, f",.{places}f") for each in ours],
            )
        )
    return lines
