"""The flags that say which interest rates to use."""

from __future__ import annotations

import argparse
from typing import Any

from isda_cds.curves.rate_history import FlatRates, RateHistory
from isda_cds.fields.cells import parse_argument
from isda_cds.fields.dates import parse_date
from isda_cds.fields.numbers import parse_number
from isda_cds.fields.options import CHOICES
from isda_cds.rate_files.reading import read_rates
from isda_cds.rate_files.store import stored_rates


def add_rate_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("interest rates")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--rates", metavar="PATH", help="a rate file or a folder (default: the downloaded store)"
    )
    source.add_argument("--flat-rate", metavar="RATE", help="one continuous rate instead: 0.02 or 2%%")
    group.add_argument(
        "--max-age-days",
        type=int,
        default=0,
        metavar="DAYS",
        help="let a day without rates take the latest earlier ones, up to this old (default: 0)",
    )
    add_rate_file_options(group)


def add_service_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--email", help="the address registered with the publisher (default: $ISDA_CDS_EMAIL)"
    )
    parser.add_argument("--base-url", metavar="URL", help="default: $ISDA_CDS_BASE_URL, else the publisher")


def add_rate_file_options(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--rate-unit", choices=CHOICES["rate_unit"], help="of bare numbers in a table of rates"
    )
    parser.add_argument("--date-order", choices=CHOICES["date_order"], help="how to read 05/07/2026")


def load_rates(
    args: argparse.Namespace, trade_date: Any = None, currency: str | None = None, *, every_day: bool = False
) -> RateHistory:
    """Return the rates that the flags ask for.

    `trade_date` and `currency` date a pasted list. Of the store, only the days around `trade_date` are
    read, unless `every_day` is set.
    """
    if getattr(args, "flat_rate", None) is not None:
        rate = parse_argument("--flat-rate", args.flat_rate, lambda text: parse_number(text, "fraction"))
        return FlatRates(rate)
    if args.rates is not None:
        return read_rates(
            args.rates,
            trade_date=trade_date,
            currency=currency,
            rate_unit=args.rate_unit,
            date_order=args.date_order,
        )
    if trade_date is None or every_day:
        return stored_rates()
    return stored_rates(
        parse_argument("trade_date", trade_date, lambda day: parse_date(day, args.date_order))
    )
