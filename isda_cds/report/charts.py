"""The parts of a page of figures: tiles, bars, a table and a histogram. They are plain HTML, so their text reflows."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from isda_cds._types import Floats
from isda_cds.report.display import cell
from isda_cds.report.page import paragraph

STYLE = """\
h2 { border-bottom: 2px solid #1c2430; padding-bottom: .2rem }
ul { margin: .4rem 0; padding-left: 1.2rem }
.notice { border-left: 4px solid #b7791f; background: #fdf6e7; padding: .5rem .8rem; margin-top: 1rem }
.tiles { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(9.5rem, 45%), 1fr)); gap: .6rem 1rem;
  margin: .8rem 0; break-inside: avoid }
h2 + .tiles { grid-template-columns: repeat(4, 1fr) }
.tiles b { display: block; font-size: 1.15em; white-space: nowrap; font-variant-numeric: tabular-nums }
.tiles span, .axis, td small { color: #566070; font-size: .85em }
.grid { display: grid; grid-template-columns: 1fr 1fr; gap: 1.2rem 2rem; margin-top: 1.2rem }
.grid section { break-inside: avoid; min-width: 0 }
section p { margin: 0; font-size: .85em; white-space: pre-line }
.groups { margin-top: 1.2rem; break-inside: avoid } .groups td, .groups th { font-size: .9em }
.groups :is(th, td):first-child { padding-left: 0; white-space: normal; overflow-wrap: break-word }
.groups :is(th, td):last-child { padding-right: 0 }
.groups th { white-space: normal; overflow-wrap: normal }
.bars { table-layout: fixed; font-size: .9em }
.bars td { padding: .15rem .25rem }
.bars td:first-child { white-space: normal; width: 40%; padding-left: 0 }
.bars td:last-child { width: 7.4em; padding-right: 0 }
td small { display: block; color: #9a3412 }
.track { position: relative; height: .8em }
.track i, .track u { position: absolute; top: 0; bottom: 0 }
.track u { border-left: 1px solid #566070; top: -.3em; bottom: -.3em }
.gain { background: #2f6db0 } .loss { background: #c2492f }
.histogram { position: relative; display: flex; align-items: flex-end; gap: 1px; height: 7rem; margin-top: .5rem;
  border-bottom: 1px solid #566070 }
.histogram i { flex: 1 }
.histogram u { position: absolute; top: 0; bottom: 0; border-left: 2px dashed #1c2430 }
.axis { display: flex; justify-content: space-between }
@media screen and (max-width: 44rem) {
  .groups { overflow-x: auto } .grid { grid-template-columns: 1fr } h2 + .tiles { grid-template-columns: 1fr 1fr }
}
"""


class Tile(NamedTuple):
    label: str
    value: float
    remark: str = ""


class Bar(NamedTuple):
    label: str
    value: float
    remark: str = ""


class Line(NamedTuple):
    label: str
    values: Sequence[float]
    remark: str = ""


def _amount(value: float, largest: float = 0.0) -> str:
    """Keep within twelve characters, which any column has room for. The `largest` of a column sets its decimals."""
    if abs(value) >= 1e15:
        text = f"{value:.3e}"
    elif abs(value) >= 1e9:
        text = f"{value / 1e9:,.{2 if abs(value) < 1e12 else 0}f}\N{NO-BREAK SPACE}bn"
    else:
        text = cell(value, ",.2f" if max(abs(value), largest) < 100 else ",.0f")
    return text.replace("-", "\N{MINUS SIGN}")


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def _sentence(line: str) -> str:
    """Messages start in lower case and have no full stop. A file's name keeps its case."""
    first, space, rest = line.strip().partition(" ")
    text = (first.capitalize() if first.isalpha() and first.islower() else first) + space + rest
    return text if text.endswith((".", "?")) else text + "."


def bullets(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(_sentence(line))}</li>' for line in lines)}</ul>"


def notice(title: str, lines: Iterable[str]) -> str:
    return f'<div class="notice"><h3>{escape(title)}</h3>{bullets(lines)}</div>'


def tiles(figures: Iterable[Tile]) -> str:
    boxes = (
        f"<div><span>{escape(label)}</span><b>{_amount(value)}</b><span>{escape(remark)}</span></div>"
        for label, value, remark in figures
    )
    return f'<div class="tiles">{"".join(boxes)}</div>'


def grid(panels: Iterable[str]) -> str:
    return f'<div class="grid">{"".join(panels)}</div>'


def _panel(title: str, caption: str, body: str) -> str:
    return f"<section><h3>{escape(title)}</h3>{paragraph(caption, 'quiet')}{body}</section>"


def _label(label: str, remark: str) -> str:
    return f"<td>{escape(label[:100])}{f'<small>{escape(remark)}</small>' if remark else ''}</td>"


def table(title: str, caption: str, header: Sequence[str], rows: Sequence[Line]) -> str:
    """Set amounts in columns, across the page."""
    largest = np.nan_to_num(np.abs([row.values for row in rows])).max(axis=0)
    lines = ["".join(f"<th>{escape(text)}</th>" for text in ("", *header))]
    for label, values, remark in rows:
        lines.append(
            _label(label, remark) + "".join(f"<td>{text}</td>" for text in map(_amount, values, largest))
        )
    body = f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
    return f'<div class="groups">{_panel(title, caption, body)}</div>'


def bars(title: str, caption: str, rows: Sequence[Bar]) -> str:
    """Draw gains to the right of a line and losses to its left. Without rows there is no panel."""
    values = [0.0, *(row.value for row in rows if not math.isnan(row.value))]
    low, span = min(values), (max(values) - min(values)) or 1.0
    lines, largest = [], max(map(abs, values))
    for label, value, remark in rows:
        size = 0.0 if math.isnan(value) else value
        place = f"left:{(min(size, 0) - low) / span:.2%};width:{abs(size) / span:.2%}"
        kind, zero = "loss" if size < 0 else "gain", -low / span
        track = f'<i class="{kind}" style="{place}"></i><u style="left:{zero:.2%}"></u>'
        cells = f'<td><div class="track">{track}</div></td><td>{_amount(value, largest)}</td>'
        lines.append(f"<tr>{_label(label, remark)}{cells}</tr>")
    return _panel(title, caption, f'<table class="bars">{"".join(lines)}</table>') if rows else ""


def _round_above(value: float) -> float:
    """Return the next number with two significant digits, for the end of an axis."""
    if value < 0.1:
        return 0.1
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return (math.floor(value / unit) + 1) * unit


def histogram(title: str, caption: str, changes: Floats, mark: float, figures: Iterable[Tile]) -> str:
    """Draw the changes about zero, with a dashed line at `mark`."""
    reach = _round_above(float(np.abs(changes).max()))
    bins = 2 * min(20, max(4, round(math.sqrt(len(changes)))))
    counts = np.histogram(changes, bins, (-reach, reach))[0]
    # One day in the tail must show beside hundreds in the middle.
    heights = np.where(counts > 0, np.maximum(counts / counts.max(), 0.03), 0)
    columns = "".join(
        f'<i class="{"loss" if 2 * at < bins else "gain"}" style="height:{height:.1%}" title="{count}"></i>'
        for at, (count, height) in enumerate(zip(counts, heights, strict=True))
    )
    line = f'<u style="left:{(mark + reach) / (2 * reach):.2%}"></u>'
    axis = "".join(f"<span>{text}</span>" for text in (_amount(-reach), "0", _amount(reach)))
    body = f'{tiles(figures)}<div class="histogram">{columns}{line}</div><div class="axis">{axis}</div>'
    return _panel(title, caption, body + paragraph("The dashed line marks the value at risk.", "quiet"))
