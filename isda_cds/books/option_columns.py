"""The columns of a dealer's run of options. Beside them it is a book of the options' underlying contracts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from isda_cds._types import Date, Number
from isda_cds.books.book import Book
from isda_cds.books.option_units import settle_units
from isda_cds.conventions.index_names import read_index_name
from isda_cds.conventions.standard_terms import standard_terms
from isda_cds.errors import InputError
from isda_cds.fields.binding import Column, choosing
from isda_cds.fields.cells import as_text
from isda_cds.fields.columns import Columns, header_score, open_table
from isda_cds.fields.dtcc import DTCC, DTCC_OPTIONS
from isda_cds.fields.headers import BOOK_FIELDS, QUOTES, Field, Names
from isda_cds.fields.layouts import find_layout
from isda_cds.fields.options import BookKeywords, ReadOptions
from isda_cds.fields.sources import Source
from isda_cds.options.words import Position, Right
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Table

STRIKES = ("strike_bp", "strike_price", "strike")
PREMIUMS = ("volatility", "premium_bp", "premium")
HEDGE_COUPON_BP = 100.0
OPTION_FIELDS = {
    "expiry": Field(
        "maturity", "option expiry, expiry date, exp, exp date, expiration, expiration date, exercise date"
    ),
    "right": Field("text", "option type, payer/receiver, pay/rec, p/r, put/call, call/put > type, option"),
    "strike_bp": Field("bp", "strike bps, strike spread, spread strike, strike in bp"),
    "strike_price": Field("points", "price strike, strike px"),
    "strike": Field("count", "k, stk"),
    "volatility": Field(
        "fraction", "vol, implied vol, implied volatility, mid vol, vol mid, spread vol, iv, ivol"
    ),
    "premium_bp": Field(
        "bp",
        "premium bps, premium cents, premium in cents, premium %, premium c, premium cts, prem c, prem cents, cents"
        "> premium pts, premium points, prem pts > price c, price cents, price in cents, px c",
    ),
    "premium": Field("amount", "prem, option premium, mid premium, option price"),
    "position": Field("text", "long/short"),
    "knock_out": Field("yes_or_no", "ko"),
    "strike_factor": Field("fraction"),
    "loss": Field("fraction"),
}


class RunKeywords(BookKeywords, total=False):
    """With the values for a run's missing columns and empty cells."""

    expiry: Date | None
    right: Right | None
    strike: Number | str | None
    strike_bp: Number | str | None
    strike_price: Number | str | None
    volatility: Number | str | None
    premium_bp: Number | str | None
    premium: Number | str | None
    position: Position | None
    knock_out: bool | None
    strike_factor: Number | str | None
    loss: Number | str | None


RUN_KEYWORDS: Mapping[str, None] = dict.fromkeys(RunKeywords.__annotations__)
_REFERENCES = {
    "spread_bp": "ref spread, reference spread, index spread, spot spread, underlying spread",
    "price": "ref price, ref px, reference price, index price, spot price, underlying price",
}
# A run's heading for the underlying's quote that does not say whether it is a spread or a price.
_BARE_REFERENCE = "^(?:(?:ref|reference|spot|index|underlying) (?:level|lvl|mid|quote)|ref|spot)$"


def _fields(header: Sequence[str], options: ReadOptions, *, quoted: bool) -> Mapping[str, Field]:
    """A run's plain "Price" is the index's only if the option's premium or volatility is elsewhere, and the
    index has no other quote or the column has exactly our name."""
    maturity = Field(
        "maturity", "maturity date, mat, index maturity, underlying maturity, swap maturity, cds maturity"
    )
    fields = BOOK_FIELDS | {"maturity": maturity}  # here an expiry is the option's
    fields["name"] = fields["name"]._replace(names=f"{fields['name'].names} > underlying, underlier")
    for name, names in _REFERENCES.items():
        fields[name] = fields[name]._replace(names=f"{names} > {fields[name].names}")
    matches = {match.field for match in map(Names(fields | OPTION_FIELDS).match, header) if match}
    has = matches | options.fill.keys() | options.columns.keys()
    other_quotes = "price" not in header and ((has - {"price"}) & set(QUOTES) or "price" in options.fill)
    if not quoted or other_quotes or has.isdisjoint(PREMIUMS):
        fields["price"] = Field("points", _REFERENCES["price"], by_name=False)
    return fields | OPTION_FIELDS


def _columns(table: Table, options: ReadOptions, *, quoted: bool) -> Columns:
    layout = find_layout(table.header)
    if layout is None:
        return Columns(table, _fields(table.header, options, quoted=quoted), options)
    if layout is not DTCC:
        raise InputError(
            f"{table.name} holds {layout.name}, and no options; "
            "give a table with the columns expiry, strike, right, and volatility or premium_bp"
        )
    fields = BOOK_FIELDS | OPTION_FIELDS | {"strike": Field("bp")}
    columns = Columns(table, fields, options, layout=DTCC_OPTIONS)
    # What the report leaves out does not stop the file: each row's status names it.
    for name in ("right", "strike", "premium", "maturity", "coupon_bp", "spread_bp"):
        if not columns.has(name):
            columns.fill[name] = None
    return columns


@contextmanager
def open_run(
    source: TableSource, options: ReadOptions, *, quoted: bool, assume: Callable[[Columns], None]
) -> Iterator[Book]:
    every = _fields(PREMIUMS, options, quoted=quoted)
    with open_table(source, header_score(every, options), options, every) as table:
        columns = _columns(table, options, quoted=quoted)
        _read_names_as_indices(columns)
        if columns.has("index") and not columns.has("maturity"):
            columns.assume("tenor", "5Y", "no maturity or tenor column, so the index's tenor is 5Y")
        _account_for_options(columns)
        book = Book(columns, quoted=quoted)
        if "side" in columns.defaults:
            columns.notes[:] = [note for note in columns.notes if not note.startswith("no side column")]
            columns.notes.append("no position column, so each option is long (--position sets it)")
        assume(columns)
        columns.settle()
        yield book


def names_an_index(name: str) -> bool:
    """IG and EM could be tickers, so a name must say that it is an index, or have a series."""
    return name.lower().startswith(("cdx", "itr", "markit")) or standard_terms(name).index is not None


def _read_names_as_indices(columns: Columns) -> None:
    """A column of names that are all known indices gives their terms too."""
    if columns.has("index") or "index" in columns.options.columns:
        return
    if "name" not in columns.found and standard_terms(as_text(columns.fill.get("name", ""))).index:
        columns.fill["index"] = columns.fill["name"]
    for column in columns.found.get("name", ()):
        names = [as_text(cell) for cell in columns.sample(column.position)]
        if names and all(names_an_index(name) and read_index_name(name) for name in names):
            columns.found["index"] = [Column(Source("index", column.source.header), column.position)]


def _account_for_options(columns: Columns) -> None:
    _read_side_by_its_words(columns)
    needed = ("expiry",), ("right",), STRIKES, PREMIUMS
    if lacking := [" or ".join(names[:2]) for names in needed if not any(map(columns.has, names))]:
        columns.ask(
            f"{columns.table.name} has no {' column, no '.join(lacking)} column ({columns.listing()}). "
            "Name each with --column FIELD=HEADER, or give it as a flag"
        )
    if columns.has("position"):  # it stands in for the side, which is then never assumed
        columns.fill.setdefault("side", 1.0)
    if columns.layout:  # which says what each column holds, and in what unit
        return
    _question_reference(columns)
    for name in ("knock_out", "strike_factor", "loss"):
        columns.assume(name, None)
    _assume_coupon(columns)
    settle_units(columns)


def _question_reference(columns: Columns) -> None:
    table, quotes = columns.table, ("spread_bp", "price")
    if not all(map(columns.is_open, quotes)):
        return
    for position in columns.unread_saying(_BARE_REFERENCE):
        header = table.header[position]
        if columns.sample(position):
            ways = " or ".join(choosing(table, columns.options, name, position) for name in quotes)
            columns.ask(
                f"{table.name}: column {header!r} may be the underlying's quote. If so, pass {ways}; "
                "if not, pass --column spread_bp="
            )


def _read_side_by_its_words(columns: Columns) -> None:
    """A run's "Side" may hold the right, or say that the option itself is long or short."""
    for column in () if "side" in columns.options.columns else columns.found.get("side", ()):
        sample = columns.samples.filled(column.position)
        for name, words in (("right", "pay.*|r.*"), ("position", "long|short|l|s")):
            if name not in columns.found and sample.cells and all(sample.matches(words)):
                del columns.found["side"]
                columns.found[name] = [Column(Source(name, column.source.header), column.position)]
                return


def _assume_coupon(columns: Columns) -> None:
    """Exercise starts a single name's contract at the strike, so only its hedge has a coupon."""
    names = [*columns.cells_of("name", "ticker"), columns.fill.get("name", "")]
    has_indices = columns.has("index") or any(names_an_index(as_text(name)) for name in names)
    if not has_indices and not columns.has("points_upfront") and not columns.has("price"):
        note = (
            f"no coupon_bp column, so delta is to a contract at {HEDGE_COUPON_BP:g} bp (--coupon-bp sets it)"
        )
        columns.assume("coupon_bp", HEDGE_COUPON_BP, note)
