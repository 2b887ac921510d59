"""Columns that say whether protection was bought or sold: +1 for bought and -1 for sold."""

from __future__ import annotations

import re

import numpy as np

from isda_cds._inputs.spellings import spelt_side
from isda_cds._types import Cell
from isda_cds.fields.cells import CellError, Parsed, as_text, has_no_value, parse_cells
from isda_cds.fields.headers import phrase_of
from isda_cds.fields.words import answer_of, folded, meanings
from isda_cds.tables.table import Cells
from isda_cds.tables.values import distinct

# Whoever pays the premium has bought protection.
_SIDES = meanings(
    {
        1.0: "buys buying by bot buyi byer purchase purchased bp 1 +1 pay payer payfixed "
        "kauf käufer gekauft sicherungsnehmer achat acheteur acheté compra comprador comprado acquisto "
        "acquirente koop köp køb kjøp osto kupno nákup vétel al\u0131ş покупка 買 買い 买 买入 買入 매수 "
        "αγορά cumpărare купівля mua beli ซื้อ شراء קנייה",
        -1.0: "sells selling sld sl sllr sale written sp -1 receive receiver rec rcv receivefixed recfixed "
        "verkauf verkäufer verkauft sicherungsgeber vente vendeur vendu venta venda vendedor vendido vendita "
        "venditore verkoop sälj salg myynti sprzedaż prodej eladás sat\u0131ş продажа 売 売り 卖 卖出 賣出 매도 "
        "πώληση vânzare продаж bán jual ขาย بيع מכירה",
    }
)
_FLOWS = meanings(
    {
        1.0: "p pay pays paid payable wepay out outgoing outflow",
        -1.0: "r rec rcv recv receive receives received receivable wereceive in incoming inflow",
    }
)
_LONG_OR_SHORT = {"long": 1.0, "l": 1.0, "short": -1.0}
_OF_PAYMENT = ("pay", "rec", "rcv")
# Marks for bought and sold that mean so only as a pair: A may be an ask, and - an empty cell. They stand for
# pay and receive, purchase and sale, and the words of German, Swedish, French, Italian and Spanish.
PAIRS = (("p", "r"), ("p", "s"), ("k", "v"), ("k", "s"), ("a", "v"), ("c", "v"), ("+", "-"))
_PROTECTION_LEG = r"\b(?:float\w*|contingent|(?:prot\w*|default) leg)\b"


def parse_side(cell: Cell, long_means: str | None = None) -> float:
    """Return the side of one cell. `long_means` is "credit" or "protection"."""
    text = re.sub(r"[ _]", "", folded(as_text(cell))).removesuffix(".")
    text = re.sub("^cds|cds$|to(?:open|close)$", "", text)
    word = re.sub(r"(?:of|de)?prot(?:ection|\.)?", "", text)
    if word != text:
        long_means = "protection"
    elif re.fullmatch("(long|short)(credit|risk)+", text):
        word, long_means = re.sub("credit|risk", "", text), "credit"
    if word == "s" and long_means:
        word = "short"
    if word in _LONG_OR_SHORT:
        if long_means is None:
            raise CellError(
                "which could be about the credit or the protection; write buy or sell (protection), "
                "or pass --long-means credit or --long-means protection"
            )
        return _LONG_OR_SHORT[word] * (1 if long_means == "protection" else -1)
    side = spelt_side(word) or _SIDES.get(word)
    # To receive protection is not to receive the premium.
    if side is None or (word != text and word.startswith(_OF_PAYMENT)):
        raise CellError("which is not buy or sell")
    return side


def side_named_in(phrase: str) -> float:
    """Return the one side that a header such as "is sell" speaks of, or 0."""
    buys = re.search(r"\b(?:buy|buyer|bought|purchased|long prot\w*|short (?:credit|risk))\b", phrase)
    sells = re.search(r"\b(?:sell|seller|sold|written|short prot\w*|long (?:credit|risk))\b", phrase)
    return float(bool(buys) - bool(sells))


def parse_sides(cells: Cells, header: str, label: str, long_means: str | None) -> Parsed:
    """Parse a column, in the light of its header and of which marks it has."""
    phrase, marks = phrase_of(header), _paired_marks(cells, header)
    asked = side_named_in(phrase)
    is_protection_leg = re.search(_PROTECTION_LEG, phrase) is not None

    def parse(cell: Cell) -> float:
        word = folded(as_text(cell))
        if asked and (answer := answer_of(cell)) is not None:
            return asked if answer else -asked
        side = marks.get(word) or parse_side(cell, long_means)
        is_payment = word.startswith(_OF_PAYMENT) or (word in marks and "r" in marks)
        if is_payment and "fixed" not in word:
            if is_protection_leg:
                return -side
            if "prot" in phrase:
                raise CellError("which could be about the premium or the protection; write buy or sell")
        return side

    def is_empty(cell: Cell) -> bool:
        return has_no_value(cell) and not (isinstance(cell, str) and as_text(cell) in marks)

    return parse_cells(cells, parse, np.float64, label, is_empty)


def _paired_marks(cells: Cells, header: str) -> dict[str, float]:
    """Return the side of each mark of the pair that a column has, or that its header spells, as K/V does."""
    shown = {as_text(cell).lower() for cell in distinct(cells).values if isinstance(cell, str)}
    shown |= set(header.lower().replace(" ", "").split("/"))
    return next(({bought: 1.0, sold: -1.0} for bought, sold in PAIRS if {bought, sold} <= shown), {})


def parse_payer(cell: Cell, phrase: str, side: float) -> float:
    """Return +1 if the holder of a side pays an amount, and -1 if it is paid. `phrase` is the header's."""
    word = re.sub(r"[ _]|prot(?:ection)?", "", folded(as_text(cell)))
    if word in _FLOWS:
        return _FLOWS[word]
    is_payer = re.search(r"pay[eo]r|paid by|from|zahler|payeur|pagador", phrase) is not None
    is_payee = re.search(r"payee|receiver|recipient|paid to|empfanger", phrase) is not None
    party = {"buyer": side, "seller": -side, "us": 1.0, "we": 1.0, "them": -1.0, "counterparty": -1.0}.get(
        word
    )
    if party is None or is_payer == is_payee:
        raise CellError("which does not say whether the holder pays the amount; write pay or receive")
    return party if is_payer else -party
