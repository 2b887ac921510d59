"""Columns as lines of CSV or TSV. Printing floats is most of a large book's time, so pyarrow may do it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np

from isda_cds._extras import require
from isda_cds.tables.table import Cells
from isda_cds.tables.values import distinct, is_blank

# Below this, importing pyarrow takes longer than it saves.
_ARROW_ROWS = 5_000
# What a spreadsheet would run. Signed amounts such as -1,389, -5bp or -10MM, and a lone sign, are left.
_FORMULA = re.compile(r"[=@]|[-+](?![-+]*$| ?\W?[\d.,' ]{1,40}(?:[eE][-+]?\d+)? ?(?:[a-zA-Z]{0,7}|%)$)")
_STARTS_SIGNED = re.compile(r"\0\s*[-+=@]").search


def cell_text(cell: object) -> str:
    return cell if isinstance(cell, str) else "" if is_blank(cell) else str(cell)


def _texts(cells: Cells, delimiter: str, guard: bool) -> Sequence[str]:
    special = re.compile(f'["\r\n{delimiter}]').search
    with suppress(TypeError):  # not all text
        texts: Sequence[str] = cells.tolist() if isinstance(cells, np.ndarray) else cells
        joined = "\0" + "\0".join(texts)
        if not any(mark in joined for mark in '"\r\n' + delimiter) and not (guard and _STARTS_SIGNED(joined)):
            return texts

    def escape(cell: object) -> str:
        text = cell_text(cell)
        if guard and _FORMULA.match(" ".join(text.split())):
            text = "'" + text
        return '"' + text.replace('"', '""') + '"' if special(text) else text

    uniques, codes = distinct(cells)
    return list(np.array(list(map(escape, uniques)), object)[codes].tolist())


def _is_float(cells: Cells) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype == np.float64


def _float_texts(values: Any) -> list[str]:
    # The list's repr is each float's shortest exact text, made in one call.
    text = repr(values.tolist())[1:-1] + ", "
    return text.replace("nan", "").replace(".0, ", ", ").split(", ")[:-1]


def plain_lines(columns: Sequence[Cells], delimiter: str, guard: bool) -> bytes:
    texts = [_float_texts(c) if _is_float(c) else _texts(c, delimiter, guard) for c in columns]
    return ("\n".join(map(delimiter.join, zip(*texts, strict=True))) + "\n").encode(errors="replace")


def arrow_lines(columns: Sequence[Cells], delimiter: str, guard: bool) -> bytes:
    """Give the same values as plain_lines, though an exponent may be spelled another way."""
    arrow, compute = (require(m, extra="fast", purpose="Fast CSV") for m in ("pyarrow", "pyarrow.compute"))
    texts = [
        arrow.array(c, from_pandas=True).cast(arrow.string())
        if isinstance(c, np.ndarray) and c.dtype != object
        else arrow.array(_texts(c, delimiter, guard), arrow.string())
        for c in columns
    ]
    lines = compute.binary_join_element_wise(*texts, delimiter, null_handling="replace")
    whole = compute.binary_join(arrow.ListArray.from_arrays([0, len(lines)], lines), "\n")
    return bytes(whole[0].as_buffer()) + b"\n"


def csv_lines(columns: Sequence[Cells], delimiter: str, guard: bool) -> bytes:
    """Return UTF-8 lines. With `guard`, text that a spreadsheet would run gets a leading apostrophe."""
    if not len(columns[0]):
        return b""
    fast = len(columns[0]) >= _ARROW_ROWS and find_spec("pyarrow")
    return (arrow_lines if fast else plain_lines)(columns, delimiter, guard)
