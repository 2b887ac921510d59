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
from isda_cds.report.page import document, paragraph

_STYLE = """\
section { border: 1px solid #d5dae1; border-left: 4px solid var(--tone); margin: .8rem 0; padding: .7rem 1rem;
  break-inside: avoid }
h3 { display: flex; flex-wrap: wrap; justify-content: space-between; column-gap: 1rem }
h3 span + span { color: var(--tone) }
.differs { --tone: #b3261e } .unchecked { --tone: #8a5a00 } .matches { --tone: #1b6e3c } .skipped { --tone: #566070 }
th:first-child { width: 24% }
.off { background: #fdeceb } .off td:first-child { font-weight: 600 }
td span { visibility: hidden }
@media (max-width: 36rem) { section { padding: .5rem } td span { display: none } td:first-child { white-space: normal;
  overflow-wrap: normal } }
"""
_KEY = (
    "“Theirs” is the figure that was checked. “Ours” is the ISDA CDS Standard Model on the terms shown, and the "
    "difference is theirs less ours. Amounts are positive when the side shown pays; a figure that was reported "
    "without a sign is compared without one. A figure matches within half a unit of its last digit, or the "
    "wider tolerance that was set. Those that do not are shaded and starred."
)
_GROUPS = {"differs": "Differences", UNCHECKED: "Not checked", "matches": "Matches", SKIPPED: "Not trades"}
_WORDS = {cause.name: cause.heading for cause in CAUSES} | {
    ROUNDING: "a rounded quote",
    UNEXPLAINED: "no known cause",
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
    return "".join([*parts, _table(row) if text.was_priced(row) else "", "</section>"])


def _table(row: Row) -> str:
    header, *figures = text.comparison(row)
    places = [max(_decimals(number) for number in column) for column in list(zip(*figures, strict=True))[1:]]
    lines = ["<tr>" + "".join(f"<th>{each.capitalize()}</th>" for each in header) + "</tr>"]
    for name, *numbers in sorted(figures, key=lambda line: row["figures"][line[0]]["match"] is not False):
        off = row["figures"][name]["match"] is False
        cells = [FIGURE_LABELS[name].heading + "&nbsp;*" * off, *map(_on_the_point, numbers, places)]
        lines.append(
            ('<tr class="off">' if off else "<tr>") + "".join(f"<td>{each}</td>" for each in cells) + "</tr>"
        )
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'


def _decimals(number: str) -> int:
    return len(number.partition(".")[2])


def _on_the_point(number: str, places: int) -> str:
    """Line up a column's decimal points with unseen zeros, since a figure's own digits set its tolerance."""
    padding = "0" * (places - _decimals(number))
    return f"{number}<span>{'.' * ('.' not in number)}{padding}</span>" if padding else number
