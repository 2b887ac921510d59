"""The fields that a table can hold, each with the headers that stand for it.

An alias must mean its field wherever it appears. A header that could mean something else is left out, and so
becomes a question.
"""

from typing import Literal, NamedTuple

from isda_cds.conventions import vocabularies
from isda_cds.conventions.terms import SCHEDULE_TERMS, TERMS
from isda_cds.conventions.vocabularies import Words

NumberKind = Literal["bp", "fraction", "points", "amount", "count"]
_OtherKind = Literal["side", "yes_or_no", "date", "maturity", "tenor", "currency", "text", "word", "calendar"]
Kind = NumberKind | _OtherKind


class Field(NamedTuple):
    """What a column holds."""

    kind: Kind
    # Separated by commas, with ">" between better and worse ones. The field's own name is among the best
    # unless it is listed. Case, spaces and punctuation do not count, and a unit may follow.
    aliases: str = ""
    words: Words | None = None  # for the kind "word"
    unit_option: str = ""  # the keyword that gives the unit of its bare numbers
    stems: str = ""  # other names that an unknown header may contain, separated by commas
    # The ranges in which all of an unknown column's numbers must lie, without their signs, to be this field.
    believable: tuple[tuple[float, float], ...] = ()

    def also(self, aliases: str) -> "Field":
        """Return the field with further aliases, which rank below its own, for one kind of table."""
        return self._replace(aliases=f"{self.aliases} > {aliases}")


def _word_term(name: str, aliases: str, stems: str = "") -> Field:
    """A table may spell a term of the schedule as an argument may, and in some more ways."""
    words, more = TERMS[name].words, vocabularies.TERM_SPELLINGS.get(name, {})
    assert words is not None
    spellings = {str(word): f"{others}, {more.get(str(word), '')}" for word, others in words.others.items()}
    return Field("word", aliases, vocabularies.words(spellings), stems=stems)


QUOTES = ("spread_bp", "points_upfront", "price")
AMOUNT_QUOTES = ("cash_amount", "principal")
BOOK_QUOTES = (*QUOTES, *AMOUNT_QUOTES)
STRIKES = ("strike_bp", "strike_price", "strike")
PREMIUMS = ("volatility", "premium_bp", "premium")
OPTIONAL_TERMS = ("knock_out", "strike_factor", "loss")
_OPTION_DETAILS = ("volatility_type", "exercise", "premium_currency")
OPTION_FIELDS = ("expiry", "right", *STRIKES, *PREMIUMS, *OPTIONAL_TERMS, *_OPTION_DETAILS)
CORRELATIONS = ("correlation", "attach_correlation", "detach_correlation")
REALISED = ("realised_loss", "realised_recovery")
TRANCHE_FIELDS = ("attach", "detach", *CORRELATIONS, *REALISED)
# The terms that nearly every contract leaves at the standard.
RARE_TERMS = (*SCHEDULE_TERMS, "fixed_recovery")

VALUATION_DATES = """valuation date, valuation dt, val date, val dt, pricing date, price date, as of, as of date,
    as of dt, as at, as at date, mark date, mtm date, cob, cob date, close of business, position date, pos date,
    holdings date, holding date, report date, reporting date, nav date, accounting date, statement date,
    eod date, risk date, snapshot date, portfolio date, period end date, bewertungstag, bewertungsdatum, stichtag,
    date de valorisation, fecha de valoración, 評価日, 基準日, 估值日"""
DEAL_DATES = """trade date, trade dt, trd date, trd dt, traded, traded on, deal date, execution date, exec date,
    transaction date, original trade date, orig trade date, trade date time, execution timestamp, handelstag,
    handelsdatum, date de négociation, fecha de operación, fecha de contratación, 約定日, 交易日期"""
_SHARES = ((0, 0.95), (5, 95))

FIELDS = {
    "trade_date": Field(
        "date",
        f"{VALUATION_DATES} > business date, clearing business date > {DEAL_DATES}"
        "> date, dates, curve date, quote date, datum, fecha, 日付, 日期",
        stems="valuation date, as of",
    ),
    # The day from which a tenor rolls, in a book that has a valuation date too.
    "deal_date": Field("date", DEAL_DATES),
    "unwind_date": Field(
        "date",
        """unwind dt, unwound date, unwound on, date unwound, close date, closed date, closed on, close out date,
        early termination date, terminated date, terminated on, tear up date, novation date, exit date""",
    ),
    # What the holder paid, with accrued; negative if it received. A header must say which way the sign goes.
    "upfront_paid": Field("amount", "upfront amount paid, upfront fee paid, upfront cash paid, paid upfront"),
    "start_price": Field("points", "opening price, beginning price"),  # of a bond, on a period's first day
    "unwind_paid": Field(
        "amount", "unwind amount paid, unwind fee paid, termination fee paid, close out paid, paid on unwind"
    ),
    "currency": Field(
        "currency",
        """ccy, curr, crncy, cur, currency code, ccy code, iso currency, trade currency, trade ccy, deal currency,
        deal ccy, notional currency, notional ccy, contract currency, contract ccy, local currency, local ccy,
        currency local, ccy local, local currency code, security currency, instrument currency, issue currency,
        position currency, denomination currency, currency cd, ccy cd,
        loc crrncy cd, währung, whg, devise, divisa, moneda, moeda, valuta, 通貨, 币种""",
        stems="ccy, quanto",
    ),
    "name": Field(
        "text",
        """reference entity, ref entity, reference entity name, ref entity name, reference name, ref name
        > entity, entity name, obligor, obligor name, reference obligor
        > issuer, issuer name, issuer long name, issuer short name
        > short name, long name, company, company name, credit, credit name, underlying, underlying name,
        underlier, underlier name, referenzschuldner, emittent, entité de référence, émetteur,
        entidad de referencia, emisor, 参照組織""",
    ),
    "ticker": Field("text", "issuer ticker, entity ticker, markit ticker, credit ticker, corp ticker"),
    "red_code": Field(
        "text",
        """red, red6, red9, red id, red clip, clip, markit red, markit red code, entity red code, red entity code,
        reference entity red code > red pair, red pair code, red pair clip, pair clip""",
    ),
    "tier": Field("text", "seniority, seniority tier, debt tier, debt seniority, subordination, ranking"),
    "doc_clause": Field(
        "text",
        "restructuring, restructuring type, restructuring clause, documentation clause, docs, doc, clause",
        stems="restructuring",
    ),
    "region": Field("text"),
    "trade_id": Field(
        "text",
        """trade ref, trade reference, trade no, trade number, deal id, deal ref, deal no, deal number, ticket id,
        ticket no, ticket number > position id, uti, usi > id""",
    ),
    "maturity": Field(
        "maturity",
        """maturity date, mat, mat date, mat dt, maturity dt, mty, mty date, mature date, scheduled termination date,
        scheduled termination, swap maturity, swap maturity date, contract maturity, final maturity,
        unadjusted maturity date, protection end date
        > end date, end dt, termination date, expiry, expiry date, expiration, expiration date
        > fälligkeit, fälligkeitsdatum, laufzeitende, échéance, date d'échéance, vencimiento, fecha de vencimiento,
        vencimento, scadenza, vervaldatum, 満期日, 到期日""",
    ),
    "tenor": Field("maturity", "term, laufzeit"),
    "side": Field(
        "side",
        """buy/sell, b/s, buy or sell, bought/sold, buy/sell protection, protection buy/sell, buy/sell indicator,
        buy/sell ind, buy/sell flag, buy/sell code, protection, protection side, protection direction, prot side,
        protection bought/sold, protection buyer/seller, buyer/seller, direction, trade direction, trade side,
        position side, our side, purchased/sold, kauf/verkauf, achat/vente, sens, compra/venta, 売買
        > long/short, l/s, long/short indicator, long/short flag, pay/receive fixed, pay/rec fixed""",
        stems="buy sell",
    ),
    "notional": Field(
        "amount",
        """notional amount, notional amt, notional value, nominal, nominal amount, nominal value, ntl, notl, face,
        face value, face amount, original notional, orig notional, original notional amount, original face,
        orig face, original face value, trade notional, traded notional, local notional, notional local,
        notional amount local, position notional, contract notional, swap notional, calculation amount, nennwert,
        nominalbetrag, nominale, nocional, montant nominal, 想定元本, 名义本金
        > quantity, qty, size, par, par amount, par value, shares/par, par/shares, principal amount,
        position size, exec qty, executed quantity, trade quantity, trade qty,
        net notional, signed notional > amount""",
        unit_option="notional_unit",
        believable=((1_000, 1e18),),
    ),
    # What is left after an index's defaults.
    "current_notional": Field(
        "amount",
        """curr notional, current notional amount, current face, curr face, current face value, current par,
        outstanding notional, notional outstanding, remaining notional, effective notional, factored notional""",
        unit_option="notional_unit",
    ),
    "coupon_bp": Field(
        "bp",
        """coupon, cpn, coupon rate, cpn rate, running coupon, fixed coupon, fixed rate, standard coupon,
        contract coupon, cds coupon, premium rate, fixed leg rate, deal spread, contract spread, contractual spread
        > running, running spread > kupon, cupón, cupom, cedola, クーポン, 票息""",
        unit_option="coupon_unit",
        stems="cpn, fixed rate",
    ),
    "recovery": Field(
        "fraction",
        """recovery rate, rec, rec rate, recov, rr, assumed recovery, assumed recovery rate, recovery assumption,
        market recovery, quote recovery, taux de recouvrement, 回収率""",
        unit_option="recovery_unit",
        stems="recov, rr, lgd",
        believable=_SHARES,
    ),
    "factor": Field(
        "fraction",
        "index factor, current factor, idx factor, pool factor, notional factor, current index factor",
        unit_option="factor_unit",
        stems="fctr, faktor, remaining, outstanding",
        believable=((0.7, 1), (70, 100)),
    ),
    "index": Field("text", "index name, index family, credit index, cds index, underlying index"),
    "series": Field("count", "index series, series number, series no"),
    "index_version": Field("text", "idx version, series version > version"),
    "index_defaults": Field(
        "text", "defaults, number of defaults, defaulted names", stems="defaults, credit events"
    ),
    "spread_bp": Field(
        "bp",
        """quoted spread, quote spread, conventional spread, conv spread, flat spread
        > market spread, mkt spread, mid spread, spread mid, current spread, mark spread, eod spread, closing spread
        > spread, sprd, spd, cds spread, par spread > trade spread, traded spread, trd sprd""",
        unit_option="spread_unit",
        stems="sprd",
    ),
    "points_upfront": Field(
        "points",
        """points, pts, pts upf, pts upfront, upfront points, upfront pts, puf, upfront %, upfront pct
        > upfront fee %, upfront fee pct, upfront fee pts, upfront fee points""",
    ),
    "price": Field("points", "clean price, quoted price, px, mid price"),
    "cash_amount": Field(
        "amount",
        """cash amt, cash settlement amount, cash settlement amt, settlement amount
        > upfront amount, upfront fee, upfront payment, dirty upfront > cash""",
    ),
    "principal": Field("amount", "clean upfront, clean amount"),
    "quoted_as": Field("word", "quote type > price type", vocabularies.QUOTE_KINDS),
    # Beside `quoted_as`, one column may hold spreads, points and prices.
    "quote": Field("bp", "market quote, mid quote, quote value, quote level, level, market level, mid, mark"),
    "payment_currency": Field(
        "currency",
        """payment ccy, fee currency, fee ccy, upfront currency, upfront ccy, upfront fee currency
        > settlement currency, settlement ccy, settle currency, settle ccy""",
    ),
    "payment_direction": Field(
        "word",
        "fee direction, upfront direction, upfront payer, fee payer, upfront pay/receive, fee pay/receive",
        vocabularies.PAYERS,
    ),
    "product": Field(
        "word",
        """product type, product name, instrument type, sec type, security type, security sub type, sub product,
        product sub type, swap type, sec typ cd, security type code, product code
        > asset type, investment type, contract type, deal type, trade type""",
        vocabularies.PRODUCTS,
        stems="tranche, option, step up, amortising, amortizing, amortisation, amortization",
    ),
    "description": Field(
        "text",
        """security description, sec desc, security desc, product description, instrument description,
        trade description, investment description, desc
        > sec name, security name, instrument name, security, instrument""",
    ),
    "status": Field(
        "word",
        """trade status, position status, deal status, contract status, lifecycle status
        > order status, state, trade state""",
        vocabularies.STATUSES,
    ),
    "standard": Field("yes_or_no", "is standard, standard contract"),
    "strike": Field("bp"),  # a spread or a price, as its underlying is quoted
    "attach": Field("fraction", "attachment, attachment point, attach point"),
    "detach": Field("fraction", "detachment, detachment point, detach point, exhaustion point"),
    "realised_loss": Field("fraction", "realized loss"),
    "realised_recovery": Field("fraction", "realized recovery"),
    "correlation": Field("fraction", "corr, compound correlation"),
    "attach_correlation": Field("fraction", "attach corr, attachment correlation"),
    "detach_correlation": Field(
        "fraction", "detach corr, detachment correlation, base correlation, base corr"
    ),
    "expiry": Field(
        "maturity", "option expiry, expiry date, exp, exp date, expiration, expiration date, exercise date"
    ),
    "right": Field(
        "word", "option type, payer/receiver, pay/rec, p/r, put/call, call/put", vocabularies.RIGHTS
    ),
    "exercise": Field("word", "style, exercise style, exercise type, option style", vocabularies.EXERCISES),
    "strike_bp": Field("bp", "strike bps, strike spread, spread strike, strike in bp"),
    "strike_price": Field("points", "price strike, strike px"),
    "volatility": Field(
        "fraction",
        "vol, implied vol, implied volatility, mid vol, vol mid, spread vol, iv, ivol",
        stems="vol",
    ),
    "volatility_type": Field("word", "vol type, vol basis, volatility basis", vocabularies.VOLATILITY_TYPES),
    "premium_bp": Field(
        "bp",
        """premium bps, premium cents, premium in cents, premium %, premium c, premium cts, prem c, prem cents, cents
        > premium pts, premium points, prem pts > price c, price cents, price in cents, px c""",
    ),
    "premium": Field("amount", "prem, option premium, mid premium, option price"),
    "premium_currency": Field("currency", "premium ccy"),
    "knock_out": Field("yes_or_no", "ko", stems="knock"),
    "strike_factor": Field("fraction", believable=((0.7, 1),)),
    "loss": Field("fraction", believable=((0, 0.25),)),
    "start": Field("date", "forward start, forward start date"),
    # A standard contract ignores it. A non-standard contract accrues from it.
    "effective_date": Field(
        "date", "effective, eff date, effective dt, eff dt > start date, start dt, protection start"
    ),
    "accrual_start": Field("date", "accrual start date, accrual begin date, first accrual date, accrue from"),
    "frequency": _word_term(
        "frequency",
        """freq, coupon frequency, payment frequency, pay frequency, premium frequency, cpn freq, pay freq, pmt freq,
        coupon freq, payment freq, fixed rate payment frequency
        > coupon period, payment interval, coupon interval, coupon months""",
        stems="freq",
    ),
    "day_count": _word_term(
        "day_count",
        """day count convention, day count fraction, day count basis, day cnt, dcc, dcf, accrual basis, day basis,
        accrual method, fixed rate day count""",
    ),
    "stub": _word_term("stub", "stub type, stub convention, stub period, stub method, stub rule"),
    "first_coupon": Field(
        "date",
        "first coupon date, first cpn date, 1st coupon, 1st coupon date, first payment date, first pay date",
    ),
    "business_day": _word_term(
        "business_day",
        """business day convention, business day adjustment, bus day adj, bus day conv, bad day convention, bdc,
        date roll, payment convention""",
    ),
    "calendar": Field(
        "calendar",
        """calendars, holiday calendar, holidays, business centres, business centers, business centre,
        business center, payment calendar""",
        stems="holiday",
    ),
    "step_in_days": _word_term("step_in_days", "step in lag, step in offset"),
    "settlement_days": _word_term(
        "settlement_days", "settle days, settlement lag, settle lag, cash settlement days, cash settle days"
    ),
    "pay_accrued": _word_term(
        "pay_accrued",
        "pay accrued on default, accrued on default, pay acc, pays accrued, pay aod, pay accrual on default",
        stems="accrued, on default, aod",
    ),
    "fixed_recovery": Field(
        "fraction",
        "fixed recovery rate, fixed rec, fixed rr, digital recovery, contractual recovery",
        unit_option="recovery_unit",
        stems="digital",
        believable=_SHARES,
    ),
}


def fields(*names: str) -> dict[str, Field]:
    return {name: FIELDS[name] for name in names}
