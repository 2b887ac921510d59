"""What a column for each field looks like, by its header and by its values. `suspects` weighs the two.

The patterns are searched for in a header's plain words, in small letters and without accents.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from isda_cds._types import Floats
from isda_cds.conventions.terms import TERMS
from isda_cds.fields.dates import parse_date
from isda_cds.fields.kinds import Style
from isda_cds.fields.samples import Sample
from isda_cds.fields.words import DOLLAR, currencies_in, parse_side, parse_yes_or_no


class Fit(IntEnum):
    """How much a column's values look like a field's."""

    NONE = 0
    POSSIBLE = 1  # enough under a header that names the field
    LIKELY = 2  # enough under a header that hints at it
    TELLING = 3  # enough under a header that says nothing, or is in a language that is not listed here


class Clue(NamedTuple):
    fit: Callable[[Sample], Fit]
    names: str  # words that name the field
    hints: str = ""  # words that may
    unless: str = ""  # words that make a column something else, whatever it holds
    # Whole headers, parted by commas, that are read without asking where the field would take its default.
    sure: str = ""


def _any(whole: str = "", stems: str = "") -> str:
    """Return a pattern for any of some whole words, and of some parts of words. A dot may be a space."""
    words = [rf"\b{word}\b" for word in whole.split()] + stems.split()
    return "|".join(words).replace(".", " ?").replace("~", ".*")


# Columns that describe a trade, or hold its results, and never its terms.
HARMLESS = _any(
    "id ids no nr num ref key uti usi upi lei isin sedol figi red book books fund account acct user by team "
    "ccp venue sef mic status state flag tag tags memo text info why view idea call signal reco outlook "
    "moody moodys fitch s.p grade score rank tier class gics zip phone row line seq version year month age "
    "days time fx xr pnl pl p.l mtm mv npv pv nav aum cap var cva im vm fee fees cost cash pd lgd el vol "
    "beta delta gamma vega theta bid ask mid high low open close last px chg ytm oas wt wgt tax debt "
    "buyer seller cpty cp ctpy bond bonds loan equity stock obligation",
    "trader dealer broker sales analyst manager owner author approv counterpart client customer "
    "number ticket cusip identif rating sector industr countr region domicil desk portfolio strateg "
    "clear comment note remark reason rational recommend review report audit rebalanc bucket horizon "
    "tenor limit thresh margin collateral haircut commission upfront premium accrued proceeds profit "
    "market exposure 01 jtd risk sensitiv durat convex volatil correl probab confid hedge ratio weight "
    "share alloc utili change return yield spread price coupon exchange discount outstanding revenue "
    "employee attach detach strike liquid percentile "
    "handler kontrahent gegenpartei kommentar bemerk notiz branche sektor nummer kurs gewicht anteil preis "
    "negociateur contrepartie secteur notation remarque numero poids prix cours operador contraparte "
    "comentario observa calificac peso precio cambio controparte settore prezzo tegenpartij opmerking koers "
    "трейдер контрагент коммент рейтинг сектор номер курс "
    "トレーダー 担当 取引先 相手 備考 コメント 格付 業種 番号 為替 交易员 对手 备注 评级 行业 编号 汇率 비고 등급 환율",
)


def _most(passed: Iterable[object]) -> bool:
    """Tell whether most values pass. A stray one must not hide a column."""
    results = [bool(each) for each in passed]
    return bool(results) and sum(results) >= 0.6 * len(results)


def _fit(*, possible: object = False, likely: object = False, telling: object = False) -> Fit:
    return Fit.TELLING if telling else Fit.LIKELY if likely else Fit.POSSIBLE if possible else Fit.NONE


def _multiples(values: Floats, step: float) -> list[bool]:
    return list(abs(values / step - np.round(values / step)) < 1e-6)


def _is_round(amounts: Floats) -> bool:
    return _most((abs(amounts) >= 10_000) & np.array(_multiples(amounts, 1000), bool))


# Initials of the two sides: pay and receive, and buy and sell in German, French, Italian and Spanish.
_INITIALS = ({"p", "r"}, {"k", "v"}, {"a", "v"}, {"c", "v"}, {"+", "-"})


def _side(sample: Sample) -> Fit:
    words = sample.parses(lambda cell: parse_side(cell, "protection"))
    phrases = sample.matches(r"(?:\w+ )?(?:buy|sell|bought|sold)(?:[ _-]\w+){0,2}")
    initials = [pair for pair in _INITIALS if set(sample.texts) <= pair]
    amounts = sample.numbers("amount")
    return _fit(
        telling=_most(map(max, words, phrases)) or any(len(set(sample.texts)) == 2 for _ in initials),
        likely=initials or all(sample.parses(parse_yes_or_no)) or (_is_round(amounts) and min(amounts) < 0),
        possible=len(set(sample.texts)) <= 4,
    )


def _notional(sample: Sample) -> Fit:
    amounts = sample.numbers("amount")
    with_letter = _most(sample.matches(r"\D{0,4}[0-9.,]+ ?m"))
    are_tenors = all(sample.matches(r"(?:1|3|6|9|12|18|24|36|48|60|84|120) ?m"))
    are_numbers = _most(~np.isnan(amounts)) or with_letter
    return _fit(
        telling=_is_round(amounts) or (with_letter and not are_tenors),
        likely=are_numbers and (_most(abs(amounts) >= 10_000) or _most(_multiples(amounts, 0.25))),
        possible=are_numbers or _most(sample.matches(r"\D{0,4}[0-9][0-9.,' ]* ?\w{1,12}\.?")),
    )


def _recovery(sample: Sample) -> Fit:
    shares = sample.numbers("fraction")
    within = (shares >= 0) & (shares < 1)
    usual = (shares >= 0.1) & (shares <= 0.8)
    in_steps = np.array(_multiples(shares, 0.05), bool)
    # Whole numbers with no percent sign are many other things too.
    step = 0.05 if sample.are_bare_percentages() else 0.005
    return _fit(
        telling=_most(usual & _multiples(shares, step))
        or (_most(within) and (shares == 0.4).any() and _most(in_steps | usual & (step < 0.05))),
        likely=_most(usual | (shares == 0)),
        possible=_most(within),
    )


def _factor(sample: Sample) -> Fit:
    shares = sample.numbers("fraction")
    near_one = (shares >= 0.5) & (shares <= 1)
    # Each default takes one name out of an index's 125, 100 or 75.
    steps = [all(abs(shares * names - np.round(shares * names)) < 0.005) for names in (125, 100, 75)]
    few_defaults = all((shares >= 0.94) & (shares <= 1)) and not sample.are_bare_percentages()
    return _fit(
        telling=few_defaults and any(steps) and sample.of_indices(),
        likely=_most(near_one),
        possible=_most((shares > 0) & (shares <= 1)),
    )


def _currency(sample: Sample) -> Fit:
    named = [currencies_in(text) for text in sample.texts]
    return _fit(
        telling=_most(len(each - {DOLLAR}) == 1 for each in named),
        likely=_most(named),
        possible=_most(sample.matches(r"[^0-9]{1,20}|[0-9]{3}")) and not all(sample.parses(parse_yes_or_no)),
    )


def _dates(sample: Sample) -> Fit:
    return _fit(
        likely=_most(sample.parses(lambda cell: parse_date(cell, "dmy")))
        or _most(sample.parses(lambda cell: parse_date(cell, "mdy")))
    )


def _numbers(sample: Sample) -> Fit:
    return _fit(possible=_most(~np.isnan(sample.numbers("bp"))))


def _weight(sample: Sample) -> Fit:
    weights = sample.numbers("fraction")
    differ = len(set(weights)) > 1 and _most(weights >= 0)
    return _fit(likely=differ, telling=differ and abs(weights.sum() - 1) < 1e-3)


def _yes_or_no(sample: Sample) -> Fit:
    return _fit(likely=_most(sample.parses(parse_yes_or_no)))


def _defaulted(sample: Sample) -> Fit:
    said = any(sample.matches(r"defaulted|in default|default|credit event"))
    return max(_yes_or_no(sample), _dates(sample), _fit(telling=said))


def _word(name: str, unmistakable: str = "(?!)") -> Callable[[Sample], Fit]:
    """Return the fit for a term that is one of a few words. Some of those could stand for nothing else."""
    spell = Style().parser(name, TERMS[name].kind)

    def fit(sample: Sample) -> Fit:
        return _fit(
            telling=_most(sample.matches(unmistakable)),
            likely=_most(sample.parses(spell)),
            possible=len(set(sample.texts)) <= 12,
        )

    return fit


def _fixed_recovery(sample: Sample) -> Fit:
    return min(Fit.LIKELY, max(_recovery(sample), _yes_or_no(sample)))


_OTHER_THAN_THE_CDS = _any("bond bonds loan index", "float obligation underl")
_RECOVERY = _any(
    "rr rec recv", "recov recouvr recuper verwertung erlosquote wiedergewinn odzysk возмещ 回収 回收 회수"
)
_FIXED = _any("fix fixe fija fijo fisso fest lock locked contractual", "fixed digital binary 固定")

CLUES = {
    "side": Clue(
        _side,
        names=_any(
            "side sides b.s bs l.s p.r way sens lado lato seite dir",
            "buy sell bought sold direction long.short pay.rec richtung kauf achat compra acquist koop "
            "sentido direcc direzione сторона направлен 売買 买卖 買賣 方向 매매",
        ),
        hints=_any("position pos sign signed net", "protect"),
        unless=_any("pocket", "upfront fee spread price"),
        sure="bought/sold, sold/bought, sell/buy, buy/sell indicator, buy/sell ind, buy/sell flag, "
        "buy/sell code, trade side, trade direction, protection side, protection direction, our side, "
        "buyer/seller, kauf/verkauf, achat/vente, compra/venta, compra/venda, acquisto/vendita",
    ),
    "notional": Clue(
        _notional,
        names=_any(
            "qty face ntl notl ntnl nom size",
            "notion nomina nocional nozional quantit nennwert nennbetrag cantidad номинал 想定元本 名义 名義 명목",
        ),
        hints=_any(
            "amt par position pos units lots mm mn mio mln 000s",
            "amount principal volum betrag menge montant importe importo monto bedrag belopp kwota million сумма "
            "объем 元本 本金 金額 金额 数量 금액",
        ),
        unless=_any(
            "id fee fees cash pnl mtm var",
            "01 risk limit outstanding upfront accru premium settle margin collateral coupon market % pct",
        ),
        sure="quantity, qty, trade notional, trade size, notional value, nominal amount, nominal value, "
        "face amount, par amount, nominale, nennwert, nominalbetrag, notionnel, nocional, nozionale",
    ),
    "recovery": Clue(
        _recovery,
        names=_RECOVERY + "|" + _any("r lgd", "loss.given severity"),
        hints=_any(stems="assum annahme hypoth"),
        unless=_FIXED + "|" + _any("id no", "01 risk sensitiv rating bump shift shock"),
        sure="recovery assumption, recovery rate assumption, assumed recovery rate, rec assumption, "
        "cds assumed recovery, cds recovery, taux de recouvrement, tasa de recuperación, tasso di recupero",
    ),
    "factor": Clue(
        _factor,
        names=_any(
            "fctr fac fact fct", "factor faktor facteur fattore fator фактор ファクター 係数 系数 因子"
        ),
        hints=_any(stems="remaining surviving outstanding"),
        unless=_any(
            "df fx pv ccf",
            "discount diskont actualis descuento conver risk scal hedge annuity credit.conv "
            "weight stress beta loading haircut margin exchange currency accru day survival",
        ),
        sure="current factor, curr factor, current index factor, idx factor",
    ),
    "currency": Clue(
        _currency,
        names=_any(
            "ccy cur curr",
            "currenc crncy wahrung waehrung devise divisa moneda moeda valuta waluta валют 通貨 币 幣 통화",
        ),
        unless=_any(
            "base fund book desk cpty csa home pnl",
            "report collateral margin counterpart trader account portfolio functional bond obligation",
        ),
        sure="trade ccy, deal ccy, deal currency, notional ccy, contract currency, ccy code, währung, devise, "
        "divisa, moneda, moeda, valuta",
    ),
    "trade_date": Clue(
        _dates,
        names=_any(
            "as.of asof cob",
            "valuat pricing bewertung stichtag valoris valorac valutazione 評価日 基準日 估值日",
        ),
    ),
    "start": Clue(_dates, names=_any("fwd", "forward")),
    "coupon_bp": Clue(
        _numbers,
        names=_any("cpn", "coupon kupon cupon cupom cedola купон クーポン 票息"),
        unless=_any("amt no", "amount date day freq accru next last prev first bond number count pay"),
    ),
    "frequency": Clue(
        _word(
            "frequency", r"(?:semi|half).{0,10}|quarterly|s/a|trimestr.*|semestr.*|(?:viertel|halb)jahrlich"
        ),
        names=_any("freq frq", "frequen frecuen periodic zahlweise turnus периодичн 頻度 频率 주기"),
        hints=_any("cpn pay pmt roll", "coupon payment premium schedule interval"),
        unless=_OTHER_THAN_THE_CDS
        + "|"
        + _any(
            "mark marks fee fees",
            "review report rebalanc reset valuat margin updat audit monitor statement "
            "recon trading quot default compound call",
        ),
    ),
    "day_count": Clue(
        _word(
            "day_count",
            r"(?:act(?:ual)?|a|30[eu]?) ?/ ?(?:act(?:ual)?|36[05]).{0,12}|act ?36[05]f?|bond basis",
        ),
        names=_any("dcc dcf dc", "day.count daycnt zinsmethode zinstage zinsusance year.frac"),
        hints=_any("basis base", "convention accru"),
        unless=_OTHER_THAN_THE_CDS,
    ),
    "stub": Clue(
        _word(
            "stub",
            r"(?:short|long).?(?:front|back|first|last|initial|final)|(?:front|back).?(?:short|long)",
        ),
        names=_any("stub stubs"),
        unless=_any("amt", "amount rate date"),
    ),
    "first_coupon": Clue(
        _dates,
        names=_any(stems="(?:first|1st|initial)~(?:coupon|cpn|pay|pmt|roll)"),
        unless=_OTHER_THAN_THE_CDS,
    ),
    "business_day": Clue(
        _word("business_day", r"mod(?:ified|\.)?[ _-]?foll?(?:owing)?|unadjusted"),
        names=_any("bdc", "(?:bus|business|bad).day~(?:conv|adj|rule|roll)"),
        hints=_any("adj roll", "adjust convention business.day"),
        unless=_OTHER_THAN_THE_CDS,
    ),
    "calendar": Clue(
        _word("calendar"),
        names="",
        hints=_any("cal cals", "calend kalend holiday centre center"),
        unless=_OTHER_THAN_THE_CDS + "|" + _any("cost profit day days year"),
    ),
    "step_in_days": Clue(_word("step_in_days"), names="", hints=_any(stems="step.in")),
    "settlement_days": Clue(
        _word("settlement_days"),
        names="",
        hints=_any(stems="settl~(?:days|lag|delay|offset|cycle)"),
        unless=_OTHER_THAN_THE_CDS + "|" + _any("to since until", "physical"),
    ),
    "pay_accrued": Clue(_yes_or_no, names=_any("aod", "accru"), unless=_any("amt days", "amount")),
    "fixed_recovery": Clue(
        _fixed_recovery,
        names=f"(?:{_FIXED}).*(?:{_RECOVERY})|(?:{_RECOVERY}).*(?:{_FIXED})|" + _any(stems="digital binary"),
    ),
    "weight": Clue(
        _weight,
        names=_any("wt wgt wght", "weight gewicht poids ponder peso вес ウェイト ウエイト 权重 비중"),
        hints=_any(stems="share alloc anteil notion nomina"),
        unless=_any(stems="risk"),
    ),
    "defaulted": Clue(
        _defaulted,
        names=_any(
            stems="default credit.event ausfall ausgefallen defaut incumpl triggered дефолт デフォルト 违约"
        ),
        unless=_any(stems="prob"),
    ),
}


def says(pattern: str, phrase: str) -> bool:
    """Tell whether a header's words hold any of a pattern's."""
    return bool(pattern and re.search(pattern, phrase))
