"""The functions that take tables, and their commands. Commands run in this process, so imports do not count."""

import contextlib
import os
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import isda_cds as cds
from benchmarks import books, frames, quantlib
from benchmarks.books import DAY, TENORS
from benchmarks.job import Case, Job, Yardstick, in_quantlib, kernel
from isda_cds.cli.main import main

JOBS = []
INDEX = {"index": "CDX.NA.IG", "series": 22, "trade_date": DAY}
_FLAGS = {"start": "--from", "end": "--to"}


class Call(NamedTuple):
    """A call on tables, which any interface can make."""

    tables: list
    keywords: dict  # tables, lists of them, and plain values
    column: str | None  # of the result; a command without one only prints
    valuations: int
    rates: list | None  # the curves
    quantlib: object = None  # a yardstick that comes before the kernel's

    def held_as(self, form):
        def convert(value):
            if isinstance(value, list):
                return list(map(convert, value))
            return frames.held_as(form, value) if isinstance(value, pl.DataFrame) else value

        return convert(self.tables), {name: convert(value) for name, value in self.keywords.items()}

    def arguments(self, command, suffix=".csv", output=".csv"):
        """Write the tables to files, and return the command line."""
        arguments, keywords = self.held_as(suffix)
        if self.rates:
            keywords["rates"] = frames.held_as(".csv", frames.rates(self.rates))
        if self.column:
            keywords["output"] = Path("output" + output).absolute()
        for name, value in keywords.items():
            flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
            arguments += [flag] if value is True else [flag, str(value)]
        return [*command.split()[1:], *arguments]


def polars_copy(sources, output=None):
    """Polars reads the same files and writes the same table, with no pricing."""

    def yardstick(_):
        table = output and frames.read(output)

        def copy():
            return [*map(frames.read, sources), output and frames.write(table, "copy" + Path(output).suffix)]

        return Yardstick("Polars", copy)

    return yardstick


def _figures(column, result):
    if isinstance(result, cds.TableReading):
        return len(result.questions)
    if isinstance(result, cds.CheckReport):
        return [row["match"] for row in result]
    return np.asarray(
        getattr(result, column) if isinstance(result, cds.ValueAtRisk) else result[column], float
    )


def _function(name, form, make, size):
    call = make(size)
    tables, keywords = call.held_as(form)

    def run():  # on a new history, so that nothing is left from the run before
        rates = {"rates": cds.RateHistory(call.rates)} if call.rates else {}
        return getattr(cds, name)(*tables, **rates, **keywords)

    yardstick = polars_copy(tables) if form.startswith(".") else call.quantlib or kernel(call.valuations)
    return Case(run, yardstick, partial(_figures, call.column))


def _command(command, suffix, output, make, size):
    call = make(size)
    arguments = call.arguments(command, suffix, output)
    written = call.column and arguments[-1]

    def run():
        if written:  # as Polars frees its last copy before it writes, which spares the system fresh pages
            Path(written).unlink(missing_ok=True)
        with open("printed", "w") as file, contextlib.redirect_stdout(file), contextlib.redirect_stderr(file):
            status = main(arguments)
        assert status in (0, command == "isda-cds reconcile"), Path("printed").read_text()

    if not written:
        yardstick = polars_copy(arguments[1:2]) if command == "isda-cds check" else kernel(call.valuations)
        return Case(run, yardstick, lambda _: 0)
    sources = [each for each in arguments[:-1] if each.endswith((suffix, ".csv"))]
    return Case(run, polars_copy(sources, written), lambda _: _figures(call.column, frames.read(written)))


def job(name, sizes, *interfaces, **options):
    """An interface is a library, a file's suffix, or for a command the suffixes of its input and its output."""

    def register(make):
        subject = name.partition(":")[0]
        for interface in interfaces:
            if subject.startswith("isda-cds"):
                prepare = partial(_command, subject, *interface.split(" to "))
            else:
                prepare = partial(_function, subject, interface)
            JOBS.append(Job(name, interface, sizes, partial(prepare, partial(make, **options))))
        return make

    return register


FRAMES, CSV = ("pandas", "Polars"), ".csv to .csv"


@job("price_book", (20, 300_000), *FRAMES, "Arrow", ".csv", ".parquet", ".arrow")
@job("price_book", (20, 50_000), ".jsonl")
@job("price_book", (20, 100_000), ".xlsx")
@job("price_book: 1,000,123 and 160 bp", (20, 100_000), ".csv", change=frames.typed_by_hand)
@job("price_book: 100 unread columns", (20, 50_000), ".csv", change=frames.with_unread_columns)
@job("isda-cds book: 100 unread columns", (20, 50_000), CSV, change=frames.with_unread_columns)
@job("isda-cds book", (20, 1_000_000), CSV, ".parquet to .parquet")
@job("isda-cds book", (20, 1000), ".csv to .xlsx")
def quoted_book(size, change=lambda book: book):
    return Call([change(frames.quoted_swaps(size))], {}, "cash_amount", 8 * size, books.rate_history(1))


@job("explain_table", (20, 300_000), ".csv")
def explained(size):
    return quoted_book(size)._replace(column=None)


def _marked(size, column, each, days=1, **keywords):
    """A book of 50 trades a name, and its panel. Each trade and each of a curve's tenors is valued `each` times."""
    names = max(size // 50, 4)
    tables, curves = [frames.swaps(size, names)], {"curves": frames.panel(names, days)}
    return Call(tables, curves | keywords, column, each * (size + 8 * names), books.rate_history(days))


def _one_name_in_quantlib(call, theirs, ours, scale):
    """QuantLib's hazard rates change a day later than ours, so the two differ by up to 1% of the largest figure."""

    def yardstick(result):
        book, curves = (table.filter(name="Name 0000") for table in (*call.tables, call.keywords["curves"]))
        name, spreads_bp = quantlib.Name(book), curves[TENORS].to_numpy()
        figures = ours(book, cds.RateHistory(call.rates), curves)
        share = len(call.tables[0]) / len(book)
        work = lambda _: theirs(name, spreads_bp)  # noqa: E731
        return in_quantlib(work, scale * share, 0.01 * abs(figures).max(), lambda: figures)(result)

    return call._replace(quantlib=yardstick)


@job("price_book: on curves", (20, 100_000), *FRAMES)
def marked_book(size):
    return _marked(size, "market_value", 8)


@job("price_book: a curve for each row, by day", (5, 250), "pandas")
def marked_by_day(days):
    panel = frames.panel(200, days)
    book = panel.select("date", "name", maturity=pl.lit("5Y"), coupon_bp=100).sample(
        fraction=1, shuffle=True, seed=0
    )
    return Call([book], {"curves": panel}, "market_value", 8 * 9 * len(book), books.rate_history(days))


@job("book_risk: both ladders", (20, 100_000), *FRAMES)
@job("isda-cds risk: both ladders", (20, 100_000), CSV)
def risk(size):
    def ours(book, rates, curves):
        row = cds.book_risk(book, rates, curves=curves, buckets=True)
        return row.select("^spread_dv01.*$", "^ir_dv01.*$", "cs10", "recovery_risk").to_numpy()[0]

    call = _marked(size, "spread_dv01_5Y", 56, buckets=True)
    return _one_name_in_quantlib(call, lambda name, spreads_bp: name.risks(spreads_bp[0]), ours, 1)


@job("book_risk: a fund's CDS alone", (100_000,), "pandas", mixed=False)
@job("book_risk: a fund of every product", (1000, 100_000), "pandas", mixed=True)
def fund(size, mixed):
    book, others, curves, indices, members = frames.fund(size, max(size // 50, 200))
    keywords = {"curves": curves, "buckets": True}
    if mixed:
        book, fx = (
            pl.concat([book, others], how="diagonal_relaxed"),
            {"EURUSD": 1.36, "GBPUSD": 1.7, "USDCHF": 0.89},
        )
        keywords |= {"curves": [curves, indices], "members": members, "fx": fx, "base_currency": "USD"}
    return Call([book], keywords, "failed", 56 * size, books.rate_history(1, books.CURRENCIES))


@job("book_scenarios: 1,000, with 5 shifts of rates", (20, 1000), "pandas", shifts=5)
@job("book_scenarios: 1,000, with a shift each", (20,), "pandas", shifts=1000)
def scenarios(size, shifts):
    call = _marked(size, "change", 1000, scenarios=frames.scenarios(1000, np.linspace(-50, 200, shifts)))
    if size <= 20:  # a name for each trade
        call.tables[0], call.keywords["curves"] = frames.swaps(size, size), frames.panel(size)
    return call


@job("historical_var: 500 days", (20, 20_000), *FRAMES)
def value_at_risk(size):
    def ours(book, rates, curves):
        return cds.historical_var(book, rates, curves=curves).changes[-20:]

    call = _marked(size, "changes", 501, days=501)
    return _one_name_in_quantlib(
        call, lambda name, spreads_bp: name.changes(spreads_bp[-21:]), ours, 501 / 21
    )


@job("book_pnl", (20, 100_000), *FRAMES)
@job("isda-cds pnl", (20, 100_000), CSV)
def pnl(size):
    return _marked(size, "total", 4, days=2, start="2014-06-23", end=DAY)


@job("book_cash_flows: two coupon dates", (20, 100_000), *FRAMES)
@job("isda-cds cashflows: two coupon dates", (20, 100_000), CSV)
def cash_flows(size):
    book = frames.swaps(size, 2000).with_columns(currency=pl.lit("USD"))
    return Call([book], {"start": DAY, "end": "2014-12-31"}, "amount", 2 * size, None)


@job("reconcile: 5% breaks", (20, 100_000), *FRAMES)
@job("isda-cds reconcile: 5% breaks", (20, 100_000), CSV)
def reconciled(size):
    call, rng = marked_book(size), np.random.default_rng(4)
    ours = cds.price_book(call.tables[0], call.rates[0], **call.keywords)
    wrong = np.where(rng.random(size) < 0.05, rng.choice([-1, 0.001, 0.97, 1.02], size), 1)
    theirs = ours.select("trade_id", (pl.col("market_value") * wrong).round(2)).sample(
        fraction=1, shuffle=True, seed=0
    )
    # Half of the breaks are marks, and each of those is valued under about 60 mistakes before that is known.
    valuations = call.valuations + round(0.025 * size * 60)
    return call._replace(tables=[*call.tables, theirs], column="difference", valuations=valuations)


@job("check", (1, 10_000), "pandas", ".csv")
@job("isda-cds check", (1, 10_000), ".csv to .txt")
@job("isda-cds check: with its table", (1, 10_000), CSV, column="difference")
def screens(size, column=None):
    call = quoted_book(size)
    cash = cds.price_book(call.tables[0], call.rates[0])["cash_amount"].round(2)
    return call._replace(tables=[call.tables[0].with_columns(cash)], column=column, valuations=size)


@job("curve_table: one name, by day", (10, 1500), "pandas")
@job("curve_table: 1,000 names, by day", (2, 100), *FRAMES, names=1000)
@job("curve_table: a row for each quote, by day", (2, 100), "pandas", names=1000, long=True)
@job("isda-cds curve: 1,000 names, by day", (2, 100), CSV, names=1000)
def curves(days, names=1, long=False):
    panel = frames.panel(names, days)
    if long:
        panel = panel.unpivot(index=["date", "name"], variable_name="tenor", value_name="spread_bp")
    return Call([panel], {"at": "5Y"}, "survival", 8 * names * days, books.rate_history(days))


@job("rolled_returns: one name, by day", (10, 1500), "pandas")
@job("rolled_returns: 1,000 names, by day", (2, 50), *FRAMES, names=1000)
@job("isda-cds returns: 1,000 names, by day", (2, 50), CSV, names=1000)
def returns(days, names=1):
    return Call([frames.panel(names, days)], {}, "total", 3 * 9 * names * days, books.rate_history(days))


@job("price_options", (20, 20_000), *FRAMES)
@job("isda-cds option", (20, 20_000), CSV)
def option_run(size):
    return Call([frames.options(size)], INDEX | {"spread_bp": 60}, "premium", 8 * size, books.rate_history(1))


@job("isda-cds index", (125,), CSV)
def index(names):
    return Call([frames.panel(names)], INDEX, None, 2 * 9 * names, books.rate_history(1))


@job("isda-cds tranche", (125,), CSV)
def tranche(names):
    terms = {"attach": 0.03, "detach": 0.07, "correlation": 0.3}
    return Call([frames.panel(names)], INDEX | terms, None, 4 * 20 * names, books.rate_history(1))


@job("isda-cds quote", (1,), CSV)
def one_quote(_):
    return Call([], {"trade_date": DAY, "maturity": "5Y", "coupon_bp": 100, "spread_bp": 160}, None, 8, None)


@job("isda-cds rates list", (5, 1500), CSV)
def stored_days(days):
    return Call([], {"rates": frames.rate_store(days)}, None, days, None)


def _folder_of_curves(days):
    """A file for each day, of 100 names."""
    call = _marked(5000, "changes", days, days)
    (folder := Path("curves").absolute()).mkdir()
    for (day,), table in call.keywords["curves"].group_by("date"):
        table.write_csv(folder / f"{day}.csv")
    return Case(
        lambda: cds.historical_var(call.tables[0], cds.RateHistory(call.rates), curves=folder).changes,
        polars_copy(list(folder.iterdir())),
    )


def _read_rates(wide, days):
    table = frames.rates(books.rate_history(days, books.CURRENCIES))
    if wide:
        table = table.pivot("tenor", index=["trade_date", "currency"], values="rate")
    path = frames.held_as(".csv", table)
    return Case(lambda: cds.read_rates(path).curve(DAY, "USD").discount("5Y"), polars_copy([path]))


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


def _fetch_rates(days):
    """From a server on this machine, whose time is counted too."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=frames.rate_store(days)))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    os.environ["no_proxy"] = "127.0.0.1"
    publisher = {"email": "desk@example.com", "base_url": f"http://127.0.0.1:{server.server_port}"}

    def run():
        fetched = cds.fetch_rates(
            "USD", books.weekdays(days)[0], DAY, store=tempfile.mkdtemp(dir="."), **publisher
        )
        assert {day.outcome for day in fetched} == {"downloaded"}, fetched
        return len(fetched)

    return Case(run, polars_copy([frames.held_as(".csv", frames.rates(books.rate_history(1)))] * days))


JOBS += [
    Job("historical_var: a folder of daily files", ".csv", (5, 100), _folder_of_curves),
    Job("read_rates: a row for each quote, by day", ".csv", (2, 1000), partial(_read_rates, False)),
    Job("read_rates: a column for each tenor, by day", ".csv", (2, 1000), partial(_read_rates, True)),
    Job("fetch_rates", "HTTP", (2,), _fetch_rates),
]
