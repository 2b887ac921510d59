"""Download, list and show interest rates.

examples:
  isda-cds rates fetch --currency USD --start 2026-05-04 --end 2026-05-08 --email you@example.com
  isda-cds rates list
  isda-cds rates show --currency USD --trade-date 2014-06-24
"""

from collections import Counter

from isda_cds._inputs.values import read_currency
from isda_cds.cli import flags
from isda_cds.cli.run import Run
from isda_cds.errors import InputError
from isda_cds.loaders.options import CHOICES
from isda_cds.rate_store.store import store_folder
from isda_cds.report.display import aligned
from isda_cds.report.progress import progress_bar


def add_flags(parser: flags.Parser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    fetch = actions.add_parser("fetch", help="download the published files", description=__doc__)
    fetch.add_argument("--currency", required=True, help="one code, or several separated by commas")
    fetch.add_argument("--start", "--trade-date", "--from", required=True, help="a date, or today")
    fetch.add_argument("--end", "--to", help="the last trade date (default: the first)")
    flags.add_switch(fetch, "--refresh", "fetch stored days again, and say which changed")
    flags.add_publisher(fetch)
    fetch.add_argument("--store", metavar="FOLDER", help="default: $ISDA_CDS_STORE, else your cache folder")
    fetch.add_argument("--timeout", type=float, default=30.0, metavar="SECONDS", help="default: 30")
    fetch.add_argument("--retries", type=int, default=3, help="default: 3")
    for name, text in {"list": "list the days at hand", "show": "show one day's quotes"}.items():
        action = actions.add_parser(name, help=text, description=__doc__)
        action.add_argument("--currency", help="choose one of several")
        action.add_argument("--trade-date", help="choose one of several, or date a pasted list")
        action.add_argument("--rates", "--store", metavar="PATH", help="default: the store")
        action.add_argument("--rate-unit", choices=CHOICES["rate_unit"], help="of bare numbers")
        action.add_answers("reading a table of rates")


def run(args: Run) -> int:
    if args.action == "fetch":
        return _fetch(args)
    currency, day = args.parsed("currency"), args.parsed("trade_date")
    rates = args.load_rates(currency, day)
    if args.action == "show":
        currencies = [currency] if currency else rates.currencies
        curves = [(each, code) for code in currencies for each in ([day] if day else rates.dates(code))]
        if len(curves) != 1:
            raise InputError(f"pass --currency and --trade-date: the rates have {len(curves)} such curves")
        curve = rates.curve(*curves[0])
        header = ["trade_date", "currency", "kind", "tenor", "rate"]
        rows = [[curve.trade_date, curve.currency, *quote] for quote in curve.quotes]
    elif currency:
        header, rows = ["currency", "trade_date"], [[currency, each] for each in rates.dates(currency)]
    else:
        header = ["currency", "days", "first", "last"]
        dates = {code: rates.dates(code) for code in rates.currencies}
        rows = [[code, len(days), days[0], days[-1]] for code, days in dates.items()]
    print(*aligned([header, *(list(map(str, row)) for row in rows)]), sep="\n")
    if args.action == "list" and args.rates is None:
        args.say(f"The store is {store_folder()}; two sample USD days come with the package.")
    return 0


def _fetch(args: Run) -> int:
    from isda_cds.rate_store.download import Downloader, weekdays  # loads the network libraries

    currencies = [read_currency(code.strip()) for code in args.currency.split(",")]
    days = weekdays(args.parsed("start"), args.parsed("end", "start"))
    names = ("email", "store", "base_url", "timeout", "retries")
    downloader, has_failed = Downloader(**{name: getattr(args, name) for name in names}), False
    for currency in currencies:
        if note := downloader.first_note(currency, days[0]):
            args.say(f"note: {note}")
        with progress_bar(f"Fetching {currency}") as show:
            results = downloader.fetch_days(currency, days, args.refresh, show)
        for day in results:
            if day.outcome == "changed":
                print(f"{currency} {day.trade_date} changed: {day.reason}")
            elif day.outcome == "failed" and not (downloader.refusal and downloader.refusal in day.reason):
                args.say(f"{currency} {day.trade_date}: {day.reason}")
        count = Counter(day.outcome for day in results)
        has_failed |= bool(count["failed"])
        stored = f"{count['present']} already there"
        if args.refresh:
            stored = f"{count['changed']} changed, {count['unchanged']} unchanged"
        outcomes = f"{count['downloaded']} downloaded, {stored}, {count['failed']} failed"
        print(f"{currency}: {outcomes}; the store is {downloader.folder}")
    if downloader.refusal:
        args.say(f"isda-cds: stopped, because {downloader.refusal}")
    return int(has_failed)
