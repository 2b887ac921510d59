"""isda-cds rates: download, list and show interest rate quotes."""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import TypeVar

from isda_cds._inputs.dates import DateOrder
from isda_cds._inputs.values import read_currency
from isda_cds.cli import rate_flags
from isda_cds.cli.parsers import Commands
from isda_cds.conventions.fields import FIELDS
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.rate_store.store import store_folder
from isda_cds.report.display import aligned
from isda_cds.report.progress import progress_bar

_T = TypeVar("_T")
_FETCH_EXAMPLE = (
    "example: isda-cds rates fetch --currency USD --start 2026-05-04 --end 2026-05-08 --email you@example.com"
)


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "rates",
        help="download, list and show interest rates",
        description="Manage the store of published rate files that --rates defaults to.",
        epilog=_FETCH_EXAMPLE,
    )
    parser.set_defaults(run=run)
    actions = parser.add_subparsers(dest="action", required=True)

    fetch = actions.add_parser("fetch", help="download the published files", epilog=_FETCH_EXAMPLE)
    fetch.add_argument("--currency", required=True, help="one code, or several parted by commas")
    fetch.add_argument(
        "--start", "--trade-date", "--from", required=True, help="the first trade date, or today"
    )
    fetch.add_argument("--end", "--to", help="the last trade date (default: the first)")
    fetch.add_argument(
        "--refresh", action="store_true", help="fetch stored days again, and say which changed"
    )
    rate_flags.add_service_options(fetch)
    fetch.add_argument("--store", metavar="FOLDER", help="default: $ISDA_CDS_STORE, else your cache folder")
    fetch.add_argument("--timeout", type=float, default=30.0, metavar="SECONDS", help="default: 30")
    fetch.add_argument("--retries", type=int, default=3, help="default: 3")

    listing = actions.add_parser("list", help="list the days at hand", epilog="example: isda-cds rates list")
    listing.add_argument("--currency", help="list each day of this currency")
    listing.add_argument("--trade-date", help="the date of a pasted list")
    example = "example: isda-cds rates show --currency USD --trade-date 2014-06-24"
    show = actions.add_parser("show", help="show one day's quotes", epilog=example)
    show.add_argument("--currency", help="needed if there are several")
    show.add_argument("--trade-date", help="needed if there are several")
    for action in (listing, show):
        action.add_argument(
            "--rates", "--store", metavar="PATH", help="a rate file or a folder (default: the store)"
        )
        rate_flags.add_rate_file_options(action)
        rate_flags.add_rate_table_options(action)


def _day(name: str, text: str, order: DateOrder | None = None) -> date:
    day: date = parse_argument(name, text, FIELDS["trade_date"], Style(order))
    return day


def _fetch(args: argparse.Namespace) -> int:
    # Imported here so that the other commands do not load the network libraries.
    from isda_cds.rate_store.download import Downloader, weekdays

    currencies = [read_currency(code.strip()) for code in args.currency.split(",")]
    days = weekdays(_day("start", args.start), args.end and _day("end", args.end))
    downloader = Downloader(
        email=args.email, store=args.store, base_url=args.base_url, timeout=args.timeout, retries=args.retries
    )
    for note in filter(None, (downloader.first_note(currency, days[0]) for currency in currencies)):
        print(f"note: {note}", file=sys.stderr)
    failed = False
    for currency in currencies:
        with progress_bar(f"Fetching {currency}") as show:
            results = downloader.fetch_days(currency, days, args.refresh, show)
        for day in results:
            if day.outcome == "changed":
                print(f"{currency} {day.trade_date} changed: {day.reason}")
            elif day.outcome == "failed" and not (downloader.refusal and downloader.refusal in day.reason):
                print(f"{currency} {day.trade_date}: {day.reason}", file=sys.stderr)
        counts = Counter(day.outcome for day in results)
        failed |= bool(counts["failed"])
        stored = f"{counts['present']} already there"
        if args.refresh:
            stored = f"{counts['changed']} changed, {counts['unchanged']} unchanged"
        print(
            f"{currency}: {counts['downloaded']} downloaded, {stored}, {counts['failed']} failed; "
            f"the store is {downloader.folder}"
        )
    if downloader.refusal:
        print(f"isda-cds: stopped, because {downloader.refusal}", file=sys.stderr)
    return int(failed)


def _list(rates: RateHistory, currency: str | None) -> list[list[str]]:
    if currency is not None:
        return [["currency", "trade_date"], *([currency, str(day)] for day in rates.dates(currency))]
    days = {code: rates.dates(code) for code in rates.currencies}
    rows = [[code, str(len(d)), str(d[0]), str(d[-1])] for code, d in days.items()]
    return [["currency", "days", "first", "last"], *rows]


def _only(choices: Sequence[_T], name: str) -> _T:
    if len(choices) != 1:
        raise InputError(f"pass {name}: the rates have {len(choices)} (see isda-cds rates list)")
    return choices[0]


def _show(rates: RateHistory, currency: str | None, day: date | None) -> list[list[str]]:
    currency = currency or _only(rates.currencies, "--currency")
    curve = rates.curve(day or _only(rates.dates(currency), "--trade-date"), currency)
    rows = [[str(curve.trade_date), currency, kind, tenor, str(rate)] for kind, tenor, rate in curve.quotes]
    return [["trade_date", "currency", "kind", "tenor", "rate"], *rows]


def run(args: argparse.Namespace) -> int:
    if args.action == "fetch":
        return _fetch(args)
    currency = args.currency and read_currency(args.currency)
    day = _day("trade_date", args.trade_date, args.date_order) if args.trade_date else None
    rates = rate_flags.load_rates(args, day, currency)
    table = _list(rates, currency) if args.action == "list" else _show(rates, currency, day)
    print(*aligned(table), sep="\n")
    if args.action == "list" and args.rates is None:
        print(f"The store is {store_folder()}; two sample USD days come with the package.", file=sys.stderr)
    return 0
