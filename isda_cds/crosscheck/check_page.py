"""The records of a cross-check as one page with no scripts and nothing to fetch, fit to be sent or printed."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from isda_cds._version import __version__
from isda_cds.crosscheck import check_text
from isda_cds.crosscheck.check_text import UNCHECKED, Row

_LABELS = {
    "spread_bp": "Spread (bp)",
    "spread_dv01": "Spread DV01",
    "cs10": "CS10",
    "ir_dv01": "IR DV01",
    "recovery_risk": "Recovery risk (1%)",
    "pv01": "PV01",
}
_HEAD = """\
<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>CDS cross-check</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 54rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin-bottom: 0 }
h2 { font-size: 1.15rem; margin: 2rem 0 0 }
h3 { font-size: 1rem; margin: 0 }
p { margin: .4rem 0 }
section { border: 1px solid #d5dae1; border-left: 4px solid var(--tone); margin: .8rem 0; padding: .7rem 1rem;
  break-inside: avoid; overflow-x: auto }
h3 span { color: var(--tone); float: right; margin-left: 1rem }
.differs { --tone: #b3261e } .unchecked { --tone: #8a5a00 } .matches { --tone: #1b6e3c }
.quiet { color: #566070 }
table { border-collapse: collapse; width: 100%; margin-top: .5rem; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .15rem .5rem; border-top: 1px solid #e6e9ee; white-space: nowrap }
th { color: #566070; font-weight: 500; border-top: 0 }
th:first-child, td:first-child { text-align: left; width: 28% }
.off { background: #fdeceb; font-weight: 600 }
</style>
<h1>CDS cross-check</h1>
"""
_KEY = (
    "“Theirs” is the figure that was checked. “Ours” is the ISDA CDS Standard Model on the terms shown, and the "
    "difference is theirs less ours. Amounts are positive when the side shown pays; a figure that was reported "
    "without a sign is compared without one. A figure matches within half a unit of its last digit, or the "
    "wider tolerance that was set. Those that do not are shaded and starred."
)
_GROUPS = {"differs": "Differences", "unchecked": "Not checked", "matches": "Matches"}


def _group(row: Row) -> str:
    return "matches" if row["match"] else "unchecked" if row["cause"] == UNCHECKED else "differs"


def _table(row: Row) -> str:
    header, *figures = check_text.comparison(row)
    lines = ["<tr>" + "".join(f"<th>{text.capitalize()}</th>" for text in header) + "</tr>"]
    for name, *numbers in figures:
        off = row["figures"][name]["match"] is False
        label = _LABELS.get(name, name.replace("_", " ").capitalize()) + " *" * off
        cells = "".join(f"<td>{escape(text)}</td>" for text in (label, *numbers))
        lines.append(f'<tr class="off">{cells}</tr>' if off else f"<tr>{cells}</tr>")
    return f"<table>{''.join(lines)}</table>"


def _section(row: Row) -> str:
    terms = check_text.terms(row)
    return (
        f'<section class="{_group(row)}">'
        f"<h3><span>{escape(check_text.verdict(row))}</span>{escape(check_text.title(row))}</h3>"
        + f'<p class="quiet">{escape(terms[0].upper() + terms[1:])}</p>' * check_text.was_priced(row)
        + "".join(f"<p>{escape(text)}</p>" for text in check_text.remarks(row))
        + (_table(row) if check_text.was_priced(row) else "")
        + "</section>"
    )


def page(rows: Sequence[Row]) -> str:
    parts = [_HEAD, f"<p><b>{escape(check_text.summary(rows))}</b></p>", f'<p class="quiet">{_KEY}</p>']
    for group, heading in _GROUPS.items():
        if sections := [_section(row) for row in rows if _group(row) == group]:
            parts += [f"<h2>{heading}</h2>", *sections]
    return "\n".join([*parts, f'<p class="quiet">Worked out with isda-cds {__version__}.</p>', "</html>\n"])
