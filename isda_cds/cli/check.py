"""Show their figures beside ours, and name the input or convention behind a difference.
Without a table, the flags give one trade.

exit status: 0 all rows match; 1 some differ or could not be checked; 2 unusable input

examples:
  isda-cds check screens.csv --rates rates/ --html report.html
  isda-cds check --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160 --cash-amount 287,458
"""

from __future__ import annotations

import json
import sys
from dataclasses import replace
from pathlib import Path

from isda_cds.cli import breaks, flags
from isda_cds.cli.run import Run
from isda_cds.conventions.fields import QUOTES, RARE_TERMS
from isda_cds.crosscheck.breaks import all_match, summary
from isda_cds.crosscheck.check import Check, was_priced
from isda_cds.crosscheck.observed import FIGURE_FIELDS, Tolerance, open_screens
from isda_cds.errors import InputError
from isda_cds.loaders.options import flag
from isda_cds.loaders.settle import explain

_FILLS = (
    *("name", "trade_date", "currency", "maturity", "tenor", "side", "notional", "coupon_bp", "recovery"),
    *("index", "series", "factor", *RARE_TERMS, *QUOTES, "quoted_as"),
)
_FIGURES = [name for name in FIGURE_FIELDS if name not in QUOTES]
_UP_TO_SIX_DECIMALS = "#,##0.00####"  # a column holds amounts and prices


def add_flags(parser: flags.Parser) -> None:
    breaks.add_flags(parser, "more than half the last digit: an amount (5), a share (0.1%%) or FIGURE=WIDTH")
    parser.add_argument("--json", action="store_true", help="print a list with an object for each row")
    parser.add_argument("-o", "--output", type=Path, metavar="PATH", help="also write the page's table")
    parser.add_rates()
    group = parser.add_argument_group("their figures for one trade, with every digit that they show")
    for name in _FIGURES:
        group.add_argument(flag(name), metavar="FIGURE")
    parser.add_table("screens", _FILLS, required=False)


def _one_trade(args: Run) -> dict[str, str]:
    trade = {name: text for name in (*_FILLS, *_FIGURES) if (text := getattr(args, name)) is not None}
    if not trade:
        raise InputError("give a file to check, or one trade and its figures as flags; see --help")
    for names in (("trade_date",), ("maturity", "tenor", "index"), ("coupon_bp", "index"), QUOTES):
        if not trade.keys() & names:
            raise InputError(f"the trade needs {' or '.join(map(flag, names))}")
    if len(trade.keys() & FIGURE_FIELDS) < 2:
        raise InputError("there is no figure to compare; give theirs, as in --cash-amount 286,069")
    if "index" not in trade:
        return {"currency": "USD"} | trade
    return trade if "maturity" in trade else {"tenor": "5Y"} | trade


def run(args: Run) -> int:
    source, reading, tolerance = args.table, args.reading, Tolerance(args.tolerance)
    if source is None:
        source, reading = _one_trade(args), replace(reading, fill={})
    elif given := [name for name in _FIGURES if getattr(args, name) is not None]:
        raise InputError(f"{flag(given[0])} is for one trade from flags; in a file, figures are columns")
    if args.format and args.output is None:
        raise InputError("--output is -, but the report goes to standard output; name a file")
    rates = args.load_rates(args.currency)
    with open_screens(source, reading, rates) as book:
        if args.explain:
            print(explain(book.mapping))
            return 0
        results = Check(book, rates, args.max_age_days, tolerance)
    advice = rates._missing_hint if any(each.code == "no_rates" for each in results.status.reasons) else ""
    if args.table is None:
        results.rows = results.rows + 1
        if not was_priced(row := next(results.records())):
            raise InputError(f"{row['status']} {advice}".strip())
    if args.json:
        for at, row in enumerate(results.records()):
            print("," if at else "[", json.dumps(row), sep="\n", end="")
        print("\n]")
    else:
        print("".join(results.screens()), end="")
    if args.table is not None:
        reading.notes.note(advice and f"some rows have no rates. {advice}")
        args.print_notes()
    if args.html or args.output:
        breaks.write(args, results.breaks(), _UP_TO_SIX_DECIMALS, with_table=args.output is not None)
    print(summary(results.cause, "row"), file=sys.stderr if args.json else sys.stdout)
    return 0 if all_match(results.cause) else 1
