"""What the header of a column for each field may say. `suspects` weighs that against the values' `fits`.

The patterns are searched for in a header's plain words, in small letters and without accents.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from isda_cds.fields import fits
from isda_cds.fields.samples import Sample
from isda_cds.fields.words import IS_LIVING


class Clue(NamedTuple):
    fit: Callable[[Sample], fits.Fit]
    names: str = ""  # words that name the field
    hints: str = ""  # words that may
    unless: str = ""  # words that make a column something else, whatever it holds
    # Whole headers, parted by commas, that are read without asking where the field would take its default.
    sure: str = ""
    needs_header: bool = False  # values that fit never suffice, since they fit other fields too


def _any(whole: str = "", stems: str = "") -> str:
    """Return a pattern for any of some whole words and parts of words. A dot may be a space, and ~ anything."""
    words = [rf"\b(?:{'|'.join(whole.split())})\b"] if whole else []
    return "|".join(words + stems.split()).replace(".", " ?").replace("~", ".*")


def _both(one: str, other: str) -> str:
    """Return a pattern for a header that has something of each of two, in either order."""
    return f"(?:{one}).*(?:{other})|(?:{other}).*(?:{one})"


def says(pattern: str, phrase: str) -> bool:
    """Tell whether a header's words hold any of a pattern's."""
    return bool(pattern and re.search(pattern, phrase))


# fmt: off
# A column that says, row by row, what kind of quote another holds.
KIND_OF_QUOTE = _any(
    stems=r"quot dirty ^(?:units?|uom|type|basis|convention|measure|notation)$ "
    r"(?:price|px|spread|level|mark|value|data)~(?:unit|type|basis|style|format|convention|notation)"
) + "|unit of measure"
# One that may only say how the market quotes the name.
OF_THE_MARKET = "convention|style"
# Columns that describe a trade, whatever they hold: a rating may be B, a desk EUR, and a comment "sell".
LABELS = _any(
    "id ids no nr num ref key uti usi upi lei isin sedol figi red account acct konto user by team "
    "compte cuenta conto ccp venue sef mic memo text info why view idea call signal reco outlook "
    "moody moodys fitch s.p "
    "grade score rank tier snr sub lien gics zip phone row line seq version buyer seller watch trend cpty cp ctpy firm "
    "bond bonds loan equity stock obligation gl",
    "trader dealer broker sales analyst manager owner author approv counterpart client customer "
    "number ticket cusip identif rating sector industr countr region domicil desk seniority "
    "clear comment note remark reason rational recommend review report audit rebalanc bucket "
    "handler kontrahent gegenpartei kommentar bemerk notiz branche sektor nummer "
    "negociateur contrepartie secteur notation remarque numero operador contraparte "
    "comentario observa calificac controparte settore tegenpartij opmerking "
    "трейдер контрагент коммент рейтинг сектор номер "
    "トレーダー 担当 取引先 相手 備考 コメント 格付 業種 番号 交易员 对手 备注 评级 行业 编号 비고 등급",
)
# Results and other figures. Their numbers are no terms, but their words may be.
FIGURES = _any(
    "book books fund code tag tags esg period "
    "status state flag class year month age days time fx xr pnl pl p.l mtm mv npv pv nav aum cap var cva im vm "
    "fee fees cost cash pd lgd el vol beta delta gamma vega theta bid ask mid high low open close last px chg "
    "ytm oas wt wgt tax debt count roe roa ia mta adv conf ci r2 r.2 rsq alpha lambda rho decay",
    "portfolio strateg "
    "horizon tenor limit thresh margin collateral haircut commission upfront principal premium accrued proceeds profit "
    "market exposure 01 jtd risk sensitiv durat convex volatil correl probab confid hedge ratio weight "
    "share alloc utili change return yield spread price coupon exchange discount revenue headcount "
    "employee leverage growth attach detach strike liquidit percentile particip lookback holding.period "
    "issue.size timestamp tracking coverage quantile "
    "kurs gewicht anteil preis poids prix cours peso precio cambio prezzo koers курс 為替 汇率 환율",
)

_RECOVERY = _any(
    "rr rec recv rcvy", "recov recouvr recuper verwertung erlosquote wiedergewinn odzysk возмещ 回収 回收 회수"
)
# One minus the recovery.
LOSS = _any("lgd 1.rr? 1.rec", "loss.given loss.rate severity payout payoff verlustquote perte perdida")
_FIXED = _any("fix fixe fija fijo fisso fest feste fester lock locked contractual", "fixed digital binary 固定")
_PAYMENT = _any(
    "fee fees uf upf cash pay pmt amt net",
    "upfront payment amount settl principal proceeds consideration zahlung betrag paiement soulte montant pago",
)
_FLOW = _any(
    "dir way side sign p.r dr.cr cr.dr d.c in.out from sens",
    "direction payer payor payee receiver recipient paid pay.?rec debit richtung zahler empfanger payeur pagador",
)
_CURRENCY = _any(
    "ccy cur curr",
    "currenc crncy denom wahrung waehrung devise divisa moneda moeda valuta waluta валют 通貨 币 幣 통화",
)
_NOT_THE_CDS = _any("bond bonds loan repo", "float obligation underl facility revolver covenant")
_NOT_THE_PAYMENT = _any("leg date", "fixed float coupon prot broker clearing commission margin collateral")

CLUES = {
    "side": Clue(
        fits.side,
        names=_any(
            "side sides b.s bs l.s p.r way sens lado lato seite dir",
            "buy sell bought sold written direction long.short pay.rec richtung kauf achat compra acquist koop "
            "sentido direcc direzione сторона направлен 売買 买卖 買賣 方向 매매",
        ),
        hints=_any("position pos sign signed net role", "protect (?:fixed|float)~payer"),
        unless=_any("pocket letter", "upfront fee spread price"),
        sure="bought/sold, sold/bought, sell/buy, buy/sell indicator, buy/sell ind, buy/sell flag, "
        "buy/sell code, trade side, trade direction, protection side, protection direction, our side, "
        "buyer/seller, kauf/verkauf, achat/vente, compra/venta, compra/venda, acquisto/vendita",
    ),
    "notional": Clue(
        fits.notional,
        names=_any(
            "qty face ntl notl ntnl nom size",
            r"notion \bnomina nocional nozional quantit nennwert nennbetrag cantidad номинал 想定元本 名义 名義 명목",
        ),
        hints=_any(
            "amt par position pos units lots contracts holding holdings mm mn mio mln 000s",
            "amount principal exposure volum tutar betrag menge montant importe importo "
            "^(?:(?:net|gross|open|credit).)?risk$ ^hedged?$ ^alloc(?:at(?:ion|ed))?$ "
            "monto bedrag belopp kwota million сумма объем 元本 本金 金額 金额 数量 금액",
        ),
        unless=_any(
            "id fee fees cash pnl mtm var bid ask",
            "01 limit (?:amount|amt|debt).outstanding upfront accru premium settle margin collateral coupon "
            "market % pct issue.size holding.period",
        ),
        sure="quantity, qty, trade notional, trade size, notional value, nominal amount, nominal value, "
        "face amount, par amount, nominale, nennwert, nominalbetrag, notionnel, nocional, nozionale",
    ),
    "recovery": Clue(
        fits.recovery,
        names=_RECOVERY + "|" + _any("r") + "|" + LOSS,
        hints=_any(stems="assum annahme hypoth"),
        unless=_FIXED + "|" + _any("id no roll", "01 risk sensitiv rating$ dividend payout.ratio bump shift shock"),
        sure="recovery assumption, recovery rate assumption, assumed recovery rate, rec assumption, "
        "cds assumed recovery, cds recovery, taux de recouvrement, tasa de recuperación, tasso di recupero",
    ),
    "factor": Clue(
        fits.factor,
        names=_any(
            "fctr fac fact fct",
            "factor faktor facteur fattore fator (?:index|idx|pool)~(?:ratio|remain|scal|multip|adjust) "
            "фактор ファクター 係数 系数 因子",
        ),
        hints=_any("pool live", "remaining surviving outstanding multipli curr~(?:orig|ratio) amorti?[sz]?$ paydown"),
        unless=_any(
            "df fx pv ccf life years term",
            "discount diskont actualis descuento conver risk hedge annuity stress beta loading haircut margin "
            "exchange currency accru day survival exposure add.on supervis capital model "
            "(?:scal|weight)~factor factor~(?:weight|score)",
        ),
        sure="current factor, curr factor, current index factor, idx factor",
    ),
    "currency": Clue(
        fits.currency,
        names=_CURRENCY,
        hints=_any("curve"),
        unless=_any(
            "base fund desk cpty csa home pnl",
            "report collateral margin counterpart trader account portfolio functional bond obligation",
        ),
        sure="trade ccy, deal ccy, deal currency, notional ccy, contract currency, ccy code, währung, devise, "
        "divisa, moneda, moeda, valuta",
    ),
    "payment_currency": Clue(
        fits.currency,
        names=_both(_PAYMENT, _CURRENCY),
        unless=_NOT_THE_PAYMENT + "|" + _any("base fund", "report"),
        needs_header=True,
    ),
    "payment_direction": Clue(
        fits.payer,
        names=_both(_PAYMENT, _FLOW)
        + r"|^(?:p r|pay (?:or )?rec\w*|dr cr|cr dr|debit credit|payer|payee|receiver|paid by|paid to)$",
        unless=_NOT_THE_PAYMENT,
    ),
    "trade_date": Clue(
        fits.dates,
        names=_any(
            "as.of asof cob", "valuat pricing bewertung stichtag valoris valorac valutazione 評価日 基準日 估值日"
        ),
        hints=_any("datum fecha data day dt traded", "execut handelstag handelsdat negocia 約定 日付 日期 дата"),
        unless=_any("end mat exp", "settle matur expir effective start pay coupon accru updat creat modif"),
    ),
    "coupon_bp": Clue(
        fits.coupon,
        names=_any("cpn", "coupon kupon cupon cupom cedola купон クーポン 票息"),
        hints=_any(stems="(?:deal|contract).spread fixed.rate ^(?:running|premium)(?:.(?:spread|rate|bps?))*$"),
        unless=_any("amt no", "amount date day freq accru next last prev first bond number count pay"),
        needs_header=True,
    ),
    "maturity": Clue(
        fits.dates,
        names=_any(
            "mat mty exp",
            "matur expir terminat legal.final (?:^|trade|contract|protection|swap|cds|scheduled).end.(?:date|dt|$) "
            "fallig echeance vencim scadenza vervaldat 満期 到期",
        ),
        unless=_NOT_THE_CDS + "|" + _any(
            "ob ref csa isda rfq debt", "quote order early next period option limit agreement"
        ),
        needs_header=True,
    ),
    "deal_date": Clue(
        fits.dates,
        names=_any("eff open opened entry entered booked done dealt", "effective ^start execut incept booking origina")
        + "|" + _any(stems="(?:trade|trd|deal|transaction|txn).(?:date|dt|time|day)"),
        unless=_NOT_THE_CDS + "|" + _any("last fund", "account client next period accru rating updat amend"),
        needs_header=True,
    ),
    "start": Clue(fits.start, names=_any("fwd", "forward"), unless=_any("tenor horizon")),
    "effective_date": Clue(
        fits.dates,
        names=_any("eff from", "effe[ct]t? efectiv start begin debut inici inizio step.in начал 開始 起息"),
        unless=_NOT_THE_CDS + "|" + _any("fwd", "forward next period option"),
    ),
    "frequency": Clue(
        fits.frequency,
        names=_any(
            "freq frq",
            "frequen frecuen periodic zahlweise turnus "
            r"(?:pay|coupon|cpn|pmt)~(?:per.year|schedule|cycle|period|\bp.a$|\byr$|months|mths|tenor) "
            "периодичн 頻度 频率 주기",
        ),
        hints=_any("cpn pay pmt roll", "coupon payment premium schedule interval"),
        unless=_NOT_THE_CDS + "|" + _any(
            "mark marks data test testing price pricing ipv",
            "review report rebalanc reset valuat margin updat audit monitor statement recon trading quot "
            "dividend earning filing meeting publi refresh fixing distribu redemp dealing "
            "management mgmt custod broker clearing sampl sweep index.roll "
            "default compound call (?:freq|payment)~type billing invoic amorti libor euribor isda",
        ),
    ),
    "day_count": Clue(
        fits.word_of(
            "day_count",
            r"(?:\w*act(?:ual)?|a|30[eu]?) ?/ ?(?:act|36[05]).{0,15}|(?:a|act|actual|thirty)[ _]?36[05].{0,8}"
            "|bond basis",
        ),
        names=_any("dcc dcf dc", "day.count daycnt zinsmethode zinstage zinsusance year.frac"),
        hints=_any("basis base", "convention accru"),
        unless=_NOT_THE_CDS + "|" + _any(stems="management mgmt custod broker clearing"),
    ),
    "stub": Clue(
        fits.word_of("stub", r"(?:short|long).?(?:front|back|first|last|initial|final)|(?:front|back).?(?:short|long)"),
        names=_any("stub stubs"),
        unless=_any("amt", "amount rate date"),
    ),
    "first_coupon": Clue(
        fits.dates, names=_any(stems="(?:first|1st|1.st)~(?:coupon|cpn|pay|pmt|roll)"), unless=_NOT_THE_CDS
    ),
    "business_day": Clue(
        fits.business_day,
        names=_any("bdc", "(?:bus|business|bad).day~(?:conv|adj|rule|roll)"),
        hints=_any("adj roll", r"adjust convention \bconv$ business.day"),
        unless=_NOT_THE_CDS,
    ),
    "calendar": Clue(
        fits.word_of("calendar"),
        hints=_any("cal cals", "calend kalend holiday centre center"),
        unless=_NOT_THE_CDS + "|" + _any("cost profit date year"),
    ),
    "step_in_days": Clue(fits.word_of("step_in_days"), hints=_any(stems="step.in")),
    "settlement_days": Clue(
        fits.word_of("settlement_days", r"t ?\+ ?[0-9]"),
        hints=_any(stems="^t$ ^settle(?:ment)?$ spot.(?:lag|days) settl~(?:lag|delay|offset|cycle)"),
        names=_any(stems="settl~days days.to.settl valutatage"),
        unless=_NOT_THE_CDS + "|" + _any("since until", "physical"),
    ),
    "pay_accrued": Clue(
        fits.pay_accrued,
        names=_any("aod ao.d accr pay.ai pay.acc", "accru acc.on.def"),
        unless=_any("amt days", "amount"),
    ),
    "fixed_recovery": Clue(
        fits.fixed_recovery,
        names=_both(_FIXED, _RECOVERY) + "|" + _any(stems="digital binary (?:default|fixed).pay(?:out|off)"),
    ),
    "weight": Clue(
        fits.weight,
        names=_any("wt wgt wght", "weight gewicht poids ponder peso вес ウェイト ウエイト 权重 비중"),
        hints=_any(stems="share alloc anteil notion nomina"),
        unless=_any("net dtcc prev", "risk 01 proxy sector equity previous prior") + rf"|\b(?:{IS_LIVING})\b",
    ),
    "defaulted": Clue(
        fits.defaulted,
        hints=rf"\b(?:{IS_LIVING})\b",
        names=_any(
            stems="default credit.event event.date triggered exclud removed inactive ausfall ausgefallen defaut "
            "incumpl дефолт デフォルト 违约"
        ),
        unless=_any("esg next", "prob accru succession quote price"),
    ),
    "knock_out": Clue(fits.words, names=_any("ko nko", "knock")),
    "strike_factor": Clue(fits.factor, names=r"(?:strike|struck|orig\w*|initial) factor"),
    "loss": Clue(fits.numbers, names=r"(?:reali[sz]ed|cum\w*|index|default) loss"),
}
# fmt: on
