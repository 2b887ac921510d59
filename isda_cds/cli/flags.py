"""The flags that several commands share. `Run` reads them."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias, get_args

from isda_cds._types import NegativeHazard
from isda_cds.conventions.fields import QUOTES, RARE_TERMS
from isda_cds.conventions.terms import TERMS
from isda_cds.loaders.options import CHOICES, flag

Group: TypeAlias = argparse._ActionsContainer  # a parser, or a group of its flags

POSITION_FIELDS = (
    *("trade_date", "currency", "maturity", "side", "notional", "coupon_bp", "recovery", "factor"),
    *("index", "series", "quoted_as", *RARE_TERMS),
)
BOOK_FIELDS = (*POSITION_FIELDS, *QUOTES)
_FIELD_HELP = {name: term.help for name, term in TERMS.items()} | {
    "trade_date": "the valuation date, such as 2014-06-24",
    "tenor": "such as 5Y",
    "notional": "such as 25000000 or 25MM",
    "index": "such as CDX.NA.IG, HY, Main or XO; it sets coupon, recovery and currency",
    "series": "of the index (default: the one on the run)",
    "spread_bp": "the quoted spread",
    "points_upfront": "the buyer's clean upfront, in percent",
    "price": "100 minus the points upfront",
    "quoted_as": "what the quotes are, such as price; in a table of curves, par spreads by default",
    "cash_amount": "what the holder pays at settlement; negative if it receives",
    "principal": "the same without the accrued",
}


def add_fields(group: Group, *fields: str, required: bool = False) -> None:
    for field in fields:
        group.add_argument(flag(field), required=required, help=_FIELD_HELP.get(field))


def add_switch(group: Group, name: str, help: str) -> None:
    group.add_argument(name, action="store_true", help=help)


def add_path(group: Group, name: str, help: str) -> None:
    group.add_argument(name, type=Path, metavar="PATH", help=help)


def add_list(group: Group, name: str, metavar: str, help: str) -> None:
    group.add_argument(name, action="append", metavar=metavar, help=f"{help}; may repeat")


def add_publisher(group: Group) -> None:
    group.add_argument("--email", help="the address registered with the publisher (default: $ISDA_CDS_EMAIL)")
    group.add_argument("--base-url", metavar="URL", help="default: $ISDA_CDS_BASE_URL, else the publisher")


class Parser(argparse.ArgumentParser):
    """The parser of the program or of a command, with a method for each set of shared flags."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, formatter_class=argparse.RawDescriptionHelpFormatter)
        self.set_defaults(flags=self._option_string_actions)  # a command's own replace the program's
        self.color = False  # Python 3.14 would colour the help with escapes, which our streams spell out
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -1,389 and -0.5% are values, not flags

    def add_table(self, name: str, fields: Sequence[str], *, required: bool = True) -> None:
        """Add the command's table, a flag for each of some fields, and the flags on how the table is written."""
        formats = "a CSV, TSV, .xlsx, JSON, Parquet or Arrow file, or - for standard input"
        self.add_argument("table", metavar=name, nargs=None if required else "?", help=formats)
        add_fields(self.add_argument_group("values for missing columns and empty cells"), *fields)
        self.set_defaults(fills=fields)
        group = self.add_answers("reading the table")
        add_path(group, "--save-layout", "write this run's answers to a layout file")
        add_switch(group, "--explain", "show how each column is read and which defaults apply, and stop")
        sized = ["notional_unit", "factor_unit"] if "notional" in fields else []
        for unit in ("coupon_unit", "spread_unit", "recovery_unit", *sized):
            group.add_argument(flag(unit), choices=CHOICES[unit], help="of bare numbers")
        if sized:
            group.add_argument("--long-means", choices=CHOICES["long_means"], help="what a long row holds")
        group.add_argument("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the mark: . or ,")
        group.add_argument("--encoding", help="if not UTF-8, UTF-16 or Windows-1252")
        group.add_argument("--sheet", help="the sheet of a workbook, or all")

    def add_answers(self, title: str) -> Group:
        """Add the flags that answer questions about any table, even one of rates."""
        group = self.add_argument_group(title)
        add_list(group, "--column", "FIELD=HEADER", "say which column holds a field; FIELD= for none")
        add_list(group, "--ignore", "HEADER", "say that a column holds no field; '*' for all unknown ones")
        add_path(group, "--layout", "take the answers from this layout file")
        group.add_argument("--date-order", choices=CHOICES["date_order"], help="how to read 05/07/2026")
        return group

    def add_rates(self) -> None:
        group = self.add_argument_group("interest rates")
        source = group.add_mutually_exclusive_group()
        source.add_argument("--rates", metavar="PATH", help="a rate file or a folder (default: the store)")
        source.add_argument("--flat-rate", metavar="RATE", help="one continuous rate instead: 0.02 or 2%%")
        group.add_argument("--rate-unit", choices=CHOICES["rate_unit"], help="of bare numbers in either")
        text = "let a day without rates take the latest earlier ones, up to this old (default: 0)"
        group.add_argument("--max-age-days", type=int, default=0, metavar="DAYS", help=text)
        add_switch(group, "--fetch", "download the days that this run needs and lacks")
        add_publisher(group)

    def add_pricing(self) -> None:
        """Add the flags of a command that builds credit curves."""
        text = "where a name's quotes need one: fail the name (default), floor the rate at zero, or allow it"
        self.add_argument("--negative-hazard", choices=get_args(NegativeHazard), default="raise", help=text)
        self.add_rates()

    def add_curves(self) -> None:
        add_list(self, "--curves", "PATH", "mark on the curves of this table of spreads, or of a folder")
        add_list(self, "--curve-column", "FIELD=HEADER", "as --column, for that table")
        self.add_argument("--curve-tenor", metavar="TENOR", help="of that table's quotes, if it names none")
        self.add_pricing()

    def add_events(self) -> None:
        add_path(self, "--events", "credit events: a table of name, event_date and final_price")
        add_path(self, "--members", "the members of indices: a table of index, name and weight")

    def add_book(self, fields: Sequence[str] = BOOK_FIELDS) -> None:
        """Add a book, and all that it may be valued on."""
        self.add_table("trades", fields)
        self.add_curves()
        self.add_events()
        add_list(self, "--fx", "PAIR=RATE", "such as EURUSD=1.17, or a table of pair, rate and trade_date")
        self.add_argument("--base-currency", metavar="CURRENCY", help="convert to this currency, by --fx")
        self.add_argument("--threads", type=int, default=1, metavar="N", help="cores to use (default: 1)")

    def add_by(self, default: str) -> None:
        add_list(self, "--by", "COLUMNS", f"group by these columns, separated by commas (default: {default})")

    def add_period(self) -> None:
        self.add_argument("--from", "--start", dest="start", required=True, help="after this day")
        self.add_argument("--to", "--end", dest="end", required=True, help="up to and including this day")
