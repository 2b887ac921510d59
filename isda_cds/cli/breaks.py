"""The page and the table of breaks, for `check` and `reconcile`."""

from __future__ import annotations

import argparse

from isda_cds.cli import output, summaries
from isda_cds.crosscheck.breaks import Breaks
from isda_cds.report.display import sentence
from isda_cds.tables.writing import Look, Section


def totals(breaks: Breaks) -> list[Section]:
    table = breaks.totals()
    return [
        *summaries.remarks("Result", [breaks.summary(), *map(sentence, breaks.findings)]),
        *([summaries.section("Breaks", table, list(table))] if len(table["cause"]) else []),
    ]


def write(args: argparse.Namespace, breaks: Breaks, number_format: str, with_table: bool = True) -> None:
    """Write where the flags say. A workbook is for the other party, so it has none of our notes on flags."""
    if args.html is not None:
        breaks.save_page(args.html)
    if with_table:
        formats = dict.fromkeys(("ours", "theirs", "difference"), number_format)
        look = Look(formats, summary=lambda: totals(breaks) + summaries.remarks("Sources", breaks.about))
        header, columns = list(breaks.columns), list(breaks.columns.values())
        output.write_output(args, header, [columns], look=look, rows=len(columns[0]))
