"""The records of a cross-check as a page."""

from collections.abc import Sequence
from html import escape
from pathlib import PurePath
from typing import NamedTuple

from isda_cds.crosscheck import text
from isda_cds.crosscheck.causes import CAUSES
from isda_cds.crosscheck.explanation import ROUNDING
from isda_cds.crosscheck.labels import FIGURE_LABELS
from isda_cds.crosscheck.records import SKIPPED, UNCHECKED, UNEXPLAINED, Row
from isda_cds.report.display import cell
from isda_cds.report.page import document, paragraph

_STYLE = """\
section { border: 1px solid #d5dae1; border-left: 4px solid var(--tone); margin: .8rem 0; padding: .7rem 1rem;
  break-inside: avoid }
h3 { display: flex; flex-wrap: wrap; justify-content: space-between; column-gap: 1rem }
h3 span + span { color: var(--tone) }
.differs { --tone: #b3261e } .unchecked { --tone: #8a5a00 } .matches { --tone: #1b6e3c } .skipped { --tone: #566070 }
table { table-layout: fixed } th:first-child { width: 20% } th, td { white-space: normal }
.off { background: #fdeceb } .off td:first-child { font-weight: 600 }
td span { color: #9aa3af }
@media screen and (max-width: 40rem) {
  section { padding: .5rem }
  tr { display: grid; grid-template-columns: repeat(auto-fit, minmax(6rem, 1fr)); border-top: 1px solid #e6e9ee }
  th, td { border: 0; padding: .1rem .15rem }
  th:first-child, td:first-child { grid-column: 1 / -1; width: auto }
}
@media print { table { font-size: .9em } }
"""
_KEY = (
    "“Theirs” is the figure that was checked. “Ours” is the ISDA CDS Standard Model on the terms shown, and the "
    "difference is theirs less ours. Amounts are positive when the side shown pays; a figure that was reported "
    "without a sign is compared without one. A figure matches within half a unit of its last digit, or the "
    "wider tolerance that was set. Those that do not are shaded and starred. Grey zeros are not theirs."
)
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


def page(rows: Sequence[Row], heading: Heading) -> str:
    parts = [f"<p><b>{escape(text.summary(rows, _counted))}</b></p>"]
    if heading.source:  # the folders are the sender's own business
        parts.append(paragraph(f"Source: {PurePath(heading.source).name}"))
    if heading.assumed:
        parts.append(paragraph(f"Not given, so assumed: {', '.join(heading.assumed).replace('_', ' ')}."))
    parts += map(paragraph, heading.caveats)
    for group, title in _GROUPS.items():
        if sections := [_section(row) for row in rows if _group(row) == group]:
            parts += [f"<h2>{title}</h2>", *sections]
    return document("CDS cross-check", [*parts, paragraph(_KEY, "quiet")], _STYLE)


def _counted(cause: str, count: int) -> str:
    return f"{count:,} with {_in_words(cause)}"


def _in_words(cause: str) -> str:
    return " and ".join(_WORDS[each] for each in cause.split("+"))


def _group(row: Row) -> str:
    return "matches" if row["match"] else str(row["cause"]) if row["cause"] in _GROUPS else "differs"


def _section(row: Row) -> str:
    group = _group(row)
    verdict = (
        f"Differs: {_in_words(str(row['cause']))}" if group == "differs" else text.verdict(row).capitalize()
    )
    title = ", ".join(filter(None, [row["id"] or f"Row {row['row']}", row["name"]]))
    parts = [f'<section class="{group}"><h3><span>{escape(title)}</span> <span>{escape(verdict)}</span></h3>']
    if text.was_priced(row):
        terms = text.terms(row)
        rates = f"On {row['rates']}." if row["rates"] else "These figures need no rates."
        parts.append(paragraph(f"{terms[0].upper()}{terms[1:]}. {rates}", "quiet"))
    parts += map(paragraph, text.remarks(row))
    return "".join([*parts, _tables(row) if text.was_priced(row) else "", "</section>"])


def _tables(row: Row) -> str:
    """Part the figures by their kind, so that each column has even decimals. Differences come first."""
    by_kind: dict[_Kind, list[str]] = {}
    for name in sorted(row["figures"], key=lambda name: row["figures"][name]["match"] is not False):
        by_kind.setdefault(_KINDS.get(name, _AMOUNT), []).append(name)
    return "".join(_table(row, kind, names) for kind, names in by_kind.items())


def _table(row: Row, kind: _Kind, names: Sequence[str]) -> str:
    proof = row["explanations"][0]["figures"] if row["explanations"] else None
    their_places = {name: min(max(row["figures"][name]["decimals"], 0), _MOST_PLACES) for name in names}
    places = max(kind.least_places, *their_places.values())
    header = [kind.heading, "Theirs", "Ours", "Difference"]
    if proof:
        header.append("Ours, their way")
    lines = ["<tr>" + "".join(f"<th>{each}</th>" for each in header) + "</tr>"]
    for name in names:
        figure = row["figures"][name]
        ours = [figure["ours"], figure["difference"]]
        if proof:
            ours.append(proof.get(name))
        start, star = ('<tr class="off">', "&nbsp;*") if figure["match"] is False else ("<tr>", "")
        cells = [FIGURE_LABELS[name].heading + star, _padded(figure["theirs"], their_places[name], places)]
        cells += [cell(each, f",.{places}f") for each in ours]
        lines.append(start + "".join(f"<td>{each}</td>" for each in cells) + "</tr>")
    return f"<table>{''.join(lines)}</table>"


def _padded(number: float, own_places: int, places: int) -> str:
    """Set apart the zeros that only fill the column, since a figure's own digits set its tolerance."""
    written = f"{number:,.{own_places}f}"
    if own_places == places:
        return written
    point = "" if own_places else "."
    return f"{written}<span>{point}{'0' * (places - own_places)}</span>"
