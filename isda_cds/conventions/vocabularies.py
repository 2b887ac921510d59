"""The words that tables have for a side, a product, a status and the like.

A word that is missing here fails its row, and a layout can map it. It is never given a meaning by guess.
"""

import re
import unicodedata
from collections.abc import Mapping
from typing import TypeAlias

from isda_cds.conventions.currencies import CURRENCIES
from isda_cds.conventions.terms import word_key

Words: TypeAlias = Mapping[str, str]  # our word for each spelling, by `spelling_key`


def folded(text: str) -> str:
    """Return text in lower case, and Latin letters without their accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("(?<=[a-z])[\u0300-\u036f]+", "", letters))


def spelling_key(text: str) -> str:
    return word_key(folded(text[:100]))


def words(spellings: Mapping[str, str]) -> Words:
    """Build a vocabulary from each of our words and its other spellings, separated by commas."""
    return {
        key: word
        for word, others in spellings.items()
        for key in map(spelling_key, (word, *others.split(",")))
        if key
    }


def _of_protection(verbs: str) -> str:
    forms = ("{} protection", "{} prot", "{} of protection", "protection {}", "prot {}", "{} cds", "cds {}")
    return ", ".join(form.format(verb) for verb in verbs.split() for form in forms)


# Whoever pays the premium has bought protection. `loaders.cells.CellParser` says when pay, long and short count.
SIDES = words(
    {
        "buy": _of_protection("buy buyer bought buying purchase purchased long")
        + """, b, buys, buyer, bought, buying, by, bot, buyi, byer, purchase, purchased, bp, 1, +1,
        buy to open, buy to close, buy to cover, short credit, short risk, short credit risk, pay fixed,
        fixed payer, fixed rate payer, pay premium, k, kauf, käufer, gekauft, sicherungsnehmer, achat, acheteur,
        acheté, achat de protection, acheteur de protection, compra, comprador, comprado, acquisto, acquirente,
        koop, köp, køb, kjøp, osto, kupno, nákup, vétel, покупка, 買, 買い, 买, 买入, 買入, 매수""",
        "sell": _of_protection("sell seller sold selling sale written short")
        + """, s, sells, seller, sold, selling, sld, sl, sllr, sale, written, sp, -1, sell to open,
        sell to close, sell short, long credit, long risk, long credit risk, receive fixed, rec fixed,
        fixed receiver, floating rate payer, receive premium, v, verkauf, verkäufer, verkauft, sicherungsgeber,
        vente, vendeur, vendu, vente de protection, vendeur de protection, venta, venda, vendedor, vendido,
        vendita, venditore, verkoop, sälj, salg, myynti, sprzedaż, prodej, eladás, продажа, 売, 売り, 卖, 卖出,
        賣出, 매도""",
        "pay": "p, pays, paid, payer, payable, we pay",
        "receive": "r, rec, rcv, recv, receives, received, receiver, receivable, we receive",
        "long": "l",
        "short": "",
    }
)
YES_OR_NO = words(
    {
        "yes": "y, true, t, 1, x, ja, j, oui, si, sim, wahr, vrai",
        "no": "n, false, f, 0, nein, non, nee, não, falsch, faux",
    }
)
PRODUCTS = words(
    {
        "cds": """credit default swap, credit default swaps, cd swap, cdswap, credit swap, default swap, cds swap,
        swap cds, single name, single name cds, cds single name, sn, sn cds, cds sn, single, corporate cds,
        corp cds, sovereign cds, sov cds, index, index cds, cds index, cds idx, cdsi, cdsx, cdx, itraxx, cdi, cdis,
        credit index, credit index swap, credit default index swap, credit default swap index, index swap cds,
        credit default swap single name, single name credit default swap, index credit default swap,
        cleared cds, cds cleared, otc cds, vanilla,
        bilateral cds, vanilla cds, standard cds, snac, stec, cds snac, cdsw,
        crd cds, credit:singlename, credit:index, credit:singlename:corporate, credit:singlename:sovereign,
        credit:index:cdx, credit:index:itraxx, kreditausfallswap""",
        "fixed recovery cds": "fixed recovery, digital cds, digital, binary cds, zero recovery cds",
        "option": """options, swaption, credit swaption,
        cds option, cds swaption, cdx option, cdx swaption,
        index option, index swaption, cds index option, credit option, cdso, payer swaption, receiver swaption,
        credit default swaption, credit default swap option""",
        "tranche": """tranches, index tranche, cds tranche, cdx tranche, cds index tranche, credit tranche""",
        "bond": """bonds, bnd, corp bond, corporate bond, govt, govt bond, government bond, sovereign bond,
        fixed rate bond""",
        "another product": """call, put, straddle, bespoke tranche, cdo, cso, synthetic cdo, frn, floating rate note,
        mtn, t-bill, convertible, convertible bond, cln, credit linked note,
        irs, interest rate swap, ois, fra, basis swap, xccy,
        cross currency swap, inflation swap, trs,
        total return swap, asset swap, equity swap, variance swap, fx, fx forward, fx swap, fx spot, fx option, ndf,
        future, futures, equity, stock, etf, loan, term loan, lcds, lcdx, cmbx, abx, abs, mbs, clo, repo,
        reverse repo, deposit, term deposit, ftd, ntd, first to default, nth to default, basket, basket cds,
        recovery lock, recovery swap, cmcds, constant maturity cds, quanto cds, contingent cds, amortising,
        amortizing, amortising cds, amortizing cds, accreting, step up, step up cds""",
    }
)
# In a description, any of these shows that the row is no plain CDS.
OTHER_PRODUCTS = (
    *("tranche", "swaption", "option", "straddle", "ftd", "ntd", "to default", "basket", "recovery lock"),
    *("recovery swap", "trs", "total return", "amortising", "amortizing", "step up", "cln", "irs", "cmcds"),
    *("corporate bond", "corp bond", "term loan", "fixed rec", "fixed recovery", "digital cds"),
)
# In a description, any of these shows that a bond does not pay a fixed coupon up to a fixed maturity.
OTHER_BONDS = (
    *("frn", "float", "floating", "floater", "var", "variable", "convertible", "conv", "callable", "call"),
    *("puttable", "perp", "perpetual", "pik", "sinking", "inflation", "linker", "tips"),
)
# A bond's frequency, as a number, is its coupons a year. 3 and 6 could be months.
BOND_FREQUENCIES = words(
    {
        "1M": "12, m, monthly",
        "3M": "4, q, quarterly, qtr, 3 months",
        "6M": "2, s, sa, semi, semi-annual, semi-annually, half-yearly, 6 months",
        "12M": "1, a, 1y, annual, annually, yearly, 12 months",
    }
)
BOND_DAY_COUNTS = words(
    {
        "30/360": "bond basis, 30/360 bond basis, 30/360 isda, 30a/360, 360/360",
        "ACT/360": "actual/360, a/360",
        "ACT/365F": "actual/365f, a/365f, act/365 fixed, actual/365 fixed",
        "ACT/ACT": "act/act isda, actual/actual isda",
        "ACT/ACT ICMA": "act/act isma, actual/actual icma, actual/actual isma",
    }
)
STATUSES = words(
    {
        "live": """ok, active, open, opened, alive, new, current, outstanding, valid, verified, validated, confirmed,
        affirmed, matched, booked, done, executed, filled, allocated, approved, accepted, cleared, uncleared,
        registered, settled, unsettled, unconfirmed, unmatched, pending, amended, modified, certain, released,
        partially terminated, partial termination, partially unwound, performing, aktiv, actif, activo""",
        "cancelled": """canceled, cancel, canc, cxl, cxld, void, voided, deleted, rejected, reversed, withdrawn,
        storniert, annulé""",
        "matured": "expired",
        "ended": """terminated, fully terminated, full termination, unwound, closed, closed out, novated,
        novated out, assigned, compressed, torn up, dead, inactive, beendet""",
        "defaulted": "in default, credit event, triggered, bankrupt, bankruptcy, failure to pay, auctioned",
    }
)
QUOTE_KINDS = words(
    {
        "spread_bp": """spread, sprd, spd, bp, bps, basis points, quoted spread, quote spread, conventional spread,
        conv spread, flat spread, market spread, mid spread, par spread, cds spread, trade spread, running""",
        "points_upfront": "points, pts, upfront, puf, pts upf, pts upfront, upfront points, upfront %, upfront pct",
        "price": "px, clean price, clean, quoted price, mid price, percent of par",
        "cash_amount": "cash, cash amt, settlement amount, upfront amount, upfront fee, dirty upfront",
        "principal": "clean upfront, clean amount",
    }
)
# Put and call are left out: each is one right on a price and the other on a spread.
RIGHTS = words({"payer": "pay, payers, payr, pyr", "receiver": "r, rec, receive, receivers, rcv, rcvr, recv"})
EXERCISES = words({"european": "e, eu, euro, eur", "american": "am, amer", "bermudan": "berm, bermuda"})
VOLATILITY_TYPES = words(
    {
        "spread": "sprd, spread vol, spread volatility, lognormal, black",
        "price": "px, price vol, price volatility",
        "normal": "bp, bps, bp vol, normal vol, bachelier",
    }
)
# Who pays an upfront amount: the holder of the position or the other party, or else the buyer or the seller.
PAYERS = words(
    {
        "pay": "p, pays, paid, payable, we pay, out, outgoing, outflow",
        "receive": "r, rec, rcv, recv, receives, received, receivable, we receive, in, incoming, inflow",
        "buyer": "protection buyer, buyer pays, buyer to seller",
        "seller": "protection seller, seller pays, seller to buyer",
    }
)
# Spellings that tables have for the terms of a schedule, beyond those that an argument may have.
TERM_SPELLINGS = {
    "frequency": {
        "1M": "monatlich, mensuel, mensual, mensile, mensal, mth",
        "3M": """imm, q-imm, quarterly imm, imm quarterly, 3 monthly, qtly, qrt, vierteljährlich, quartal,
        trimestriel, trimestrielle, trimestral, trimestrale, kwartaal, kvartal""",
        "6M": "halbjährlich, semestriel, semestrielle, semestral, semestrale, 6 monthly, semi ann",
        "12M": "jährlich, annuel, annuelle, anual, annuale, pa",
    },
    "day_count": {"ACT/360": "exact/360, réel/360, act/360 incl, act/360 inc, act/360 (incl. last)"},
    "business_day": {"following": "flw, fwng, folw, suivant, folgend", "modified_following": "modfoll"},
    "stub": {"short_front": "full first, full coupon, full first coupon, front, short, none, imm"},
}

# Those in which CDS are or might be written, whether or not the model has conventions for their rates.
_OTHER_CODES = "SEK NOK DKK CNY CNH KRW INR BRL MXN ZAR PLN CZK HUF RUB TWD THB MYR"
CURRENCY_CODES = (*CURRENCIES, *_OTHER_CODES.split())
DOLLAR = "$"  # any of DOLLARS
DOLLARS = ("USD", "AUD", "CAD", "HKD", "SGD", "NZD")
CURRENCY_SIGNS = {
    **{"US$": "USD", "AU$": "AUD", "CA$": "CAD", "HK$": "HKD", "SG$": "SGD", "NZ$": "NZD", "A$": "AUD"},
    **{"C$": "CAD", "S$": "SGD", "R$": "BRL", "€": "EUR", "£": "GBP", "¥": "JPY", "円": "JPY", "$": DOLLAR},
    **{code: code for code in CURRENCY_CODES},
}
# As a whole cell, a currency may also be its name or its number in ISO 4217.
CURRENCY_NAMES = words(
    {
        "USD": "840, us dollar, us dollars, u.s. dollar, united states dollar, 米ドル, 美元",
        "EUR": "978, euro, euros, ユーロ, 欧元",
        "GBP": "826, sterling, pound sterling, british pound, ポンド, 英镑",
        "JPY": "392, yen, japanese yen, 日元",
        "CHF": "756, swiss franc",
        **{"AUD": "36, 036, australian dollar", "CAD": "124, canadian dollar"},
        **{"HKD": "344", "SGD": "702", "NZD": "554"},
    }
)
UNITS = words(
    {
        "bp": "bps, basis points, pb",
        "percent": "%, pct",
        "fraction": "decimal",
        "points": "pt, pts",
        "thousands": "k, 000, 000s, 1000s, thousand, ths, tsd, tausend, milliers, miles, migliaia, 千, 千円, тыс",
        "millions": """mm, mn, mio, mln, mil, mill, million, millionen, millones, milioni, milhões, miljoen, 百万,
        百万円, 百萬, 백만, млн""",
        "billions": "bn, bln, billion, mrd, 十億, 十亿, млрд",
    }
)
TOTALS = frozenset(
    """total totals totale totaal totalt totaux sum summe summa somme suma gesamt ergebnis razem итого всего
    yhteensa toplam celkem osszesen 合計 合计 総計 总计 小計 小计 합계 소계""".split()  # noqa: SIM905
)


# The rest are headers of columns that are never read: labels, and other systems' results. A header belongs here
# only if it cannot hold a term of a contract or an input to its value, as `Type`, `Position` and `Rate` can.
# Case, spaces and punctuation do not count, and a unit may follow.

# Each of these is also known with any of SUFFIXES.
THINGS = """
    trade, deal, order, transaction, txn, execution, allocation, block, package, lot, tax lot, contract, swap,
    confirmation, external, internal, source, system, record, row, line, batch, version, message, asset,
    security, sec, instrument, investment, position, holding, ticket, product, issuer, entity, curve, cleared trade,
    external trade, internal trade, client trade, parent trade, original trade, ccp trade, counterparty trade
"""
SUFFIXES = "id, identifier, ref, reference, no, num, number, key"

# Each of these is known by itself, and with any of SUFFIXES or PARTY_SUFFIXES.
PARTIES = """
    trader, sales, salesperson, sales person, portfolio manager, pm, manager, analyst, user, owner, desk, book,
    trading book, trading desk, sub book, folder, portfolio, sub portfolio, port, fund, sub fund, account, acct,
    sub account, clearing account, margin account, cash account, custody account, gl account, ledger,
    strategy, sub strategy,
    substrategy, sleeve, theme, mandate, business unit, business line, division, department, cost center,
    cost centre, profit center, profit centre, legal entity, booking entity, our entity, firm, branch, office,
    location, client, customer, counterparty, cpty, ctpy, cp, counter party, dealer, broker, executing broker,
    exec broker, custodian account, clearing organization, cleared venue, origin, affiliate, team, approver,
    clearing broker, prime broker, custodian, administrator, clearing member, clearing firm, clearing house,
    clearer, ccp, fcm, dco, exchange, venue, execution venue, platform, sef, netting set, csa, master agreement,
    agreement, calculation agent, sector, sub sector, industry, sub industry, industry group, industry sector,
    gics sector, gics industry, bics sector, barclays sector, country, country of risk, risk country, domicile,
    country of domicile, country of incorporation, parent, ultimate parent, parent company, group, benchmark fund
"""
PARTY_SUFFIXES = "name, code, cd, short name, long name, lei, description, type"

LABELS = """
    id, ref, reference, no, number, row, line, key, seq, sequence, uti, usi, upi, uuid, lei, isin, cusip, sedol,
    figi, bbgid, bloomberg id, bbg id, ric, cins, wkn, gvkey, permno, cik, dtcc id, markitwire id, tiw id,
    reference obligation, ref obligation, ref ob, reference obligation isin, ref ob isin, reference isin,
    comment, comments, note, notes, remark, remarks, memo, tag, tags, label, rationale, kommentar, bemerkung,
    commentaire, händler, kontrahent, contrepartie, portefeuille, sheet, file, file name, source, source system,
    data source, price source, pricing source, valuation source, pricing env, contributor, entered by,
    entered user, created by, modified by, updated by, approved by, booked by, created, created at, created on,
    created date, modified, modified at, modified date, updated, updated at, last updated, last modified,
    entry date, entry time, entered date, booking date, input date, load date, run time, trade time,
    execution time, time, cleared, is cleared, cleared flag, cleared date, clearing date, clearing status,
    confirmation status, confirm status, affirmation status, match status, settlement status, recon status,
    rating, credit rating, composite rating, average rating, av rating, implied rating, internal rating,
    issuer rating, s&p, s&p rating, sp rating, moody, moodys, moody rating, moodys rating, fitch, fitch rating,
    rating bucket, rating outlook, outlook, ig/hy, grade, esg score, asset class, sec group, security group,
    fair value level, fv level, fair value hierarchy, hedge designation, accounting treatment, liquidity,
    liquidity score, depth, on the run, isda definitions, definitions, settlement method, settlement type,
    base currency, base ccy, reporting currency, reporting ccy, fund currency, fund ccy, portfolio currency,
    account currency, collateral currency, settle currency, settle ccy, settlement currency,
    settlement ccy, fx, fx rate, exchange rate, spot rate, fx rate to base, base fx rate, settle date,
    settlement date, trade settle date, cash settlement date, cash settle date, contractual settlement date,
    actual settlement date, fee date, upfront date, upfront payment date, upfront settlement date, step in date,
    next coupon date, next payment date, next pay date, next cpn date, last coupon date, previous coupon date,
    prior coupon date, last payment date, rates date, maturity bucket, tenor bucket, maturity year,
    hedge flag, is hedge, netted, is netted, confirmed, is confirmed, collateralised, collateralized, internal flag,
    clearing eligible, reportable, restricted, watchlist, stale, stale price flag, manual price flag
"""

# Each of these is known by itself, and with any of RESULT_QUALIFIERS before or after it.
RESULTS = """
    mtm, mark to market, market value, mkt value, mkt val, mv, npv, pv, present value, fair value, valuation,
    clean value, dirty value, clean pv, dirty pv, clean mtm, dirty mtm, clean market value, dirty market value,
    notional market value, book value, carrying value, cost, cost basis, book cost, amortized cost, amortised cost,
    original cost, proceeds, accrued, accrual, accrued interest, accrued int, accrued premium, accrued coupon,
    accrued amount, accrued income, interest, income, coupon payment, coupon amount, next coupon amount,
    pnl, p&l, p/l, profit, gain/loss, unrealized pnl,
    unrealised pnl, unrealized p&l, unrealised p&l, realized pnl, realised pnl, realized p&l, realised p&l,
    unrealized gain/loss, unrealised gain/loss, realized gain/loss, realised gain/loss, unrealized g/l,
    unrealized, unrealised, realized, realised, unrealized appreciation, unrealized depreciation,
    unrealized appreciation/depreciation, carry, roll down, theta, dv01, cs01, cr01, pv01, rpv01, ir01, sdv01,
    cs10, spread dv01, credit dv01, ir dv01, rate dv01, risky pv01, risky dv01, pv01 credit, credit pv01, spread01,
    rec01, rr01, recovery risk, recovery01, recovery dv01, jtd, jtz, jump to default, default exposure, gamma,
    var, expected loss, initial margin, variation margin, im, vm, margin, collateral, independent amount,
    price alignment interest, pai, commission, brokerage, clearing fee, cva, dva, rwa, nav, aum
"""
RESULT_QUALIFIERS = """local, base, book, reporting, total, net, gross, daily, dtd, mtd, qtd, ytd, ltd, itd, prior,
    previous, prev, current, change, our, counterparty, cpty, dealer, ccp"""
FIGURES = """
    duration, modified duration, mod duration, effective duration, spread duration, risky duration, risky annuity,
    annuity, convexity, dts, beta, oas, z spread, accrued days, days accrued, days to maturity, years to maturity,
    time to maturity, hazard rate, default probability, pd, survival, survival probability, % nav, % of nav,
    nav %, pct nav, % of net assets, % mv, % of portfolio,
    % invest, portfolio weight, change, change %, chg, volume,
    base notional, notional base, reporting notional, trade price, cost price, unit cost, average cost,
    average price, execution price, exec price, prior price, previous price
"""
