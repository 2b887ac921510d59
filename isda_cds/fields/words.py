"""Cells that hold one of a few words."""

from __future__ import annotations

import re
import unicodedata

from isda_cds._inputs.spellings import spelt_side
from isda_cds._types import Cell
from isda_cds.conventions.currencies import CURRENCIES
from isda_cds.fields.cells import CellError, as_text
from isda_cds.tables.cells import Formatted


def folded(text: str) -> str:
    """Return text in small letters, and Latin letters without their accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("(?<=[a-z])[\u0300-\u036f]+", "", letters))


def _meanings(words_by_meaning: dict[float, str]) -> dict[str, float]:
    return {folded(word): meaning for meaning, words in words_by_meaning.items() for word in words.split()}


# Whoever pays the premium has bought protection.
_SIDES = _meanings(
    {
        1.0: "buys buying bot buyi byer purchase purchased bp 1 +1 pay payer payfixed "
        "kauf käufer gekauft achat acheteur acheté compra comprador comprado acquisto acquirente koop köp "
        "køb kjøp osto kupno al\u0131ş покупка 買 買い 买 买入 買入 매수",
        -1.0: "sells selling sld sl sllr sale written sp -1 receive receiver rec rcv receivefixed "
        "recfixed verkauf verkäufer verkauft vente vendeur vendu venta venda vendedor vendido vendita "
        "venditore verkoop sälj salg myynti sprzedaż sat\u0131ş продажа 売 売り 卖 卖出 賣出 매도",
    }
)
_LONG_OR_SHORT = {"long": 1.0, "l": 1.0, "short": -1.0}
_YES_OR_NO = _meanings(
    {1.0: "yes y true t 1 x ja j oui si sim wahr vrai", 0.0: "no n false f 0 nein non nee não falsch faux"}
)
# By term and then by how they begin: words that blotters have, beyond the term's own spellings.
_TERM_STEMS = {
    "frequency": {
        "1M": "monatlich|mensu[ae]l|mensile|mensal|maandelijk",
        "3M": "quarterly|3 ?monthly|vierteljahr|quartal|trimestr|(?:per )?kwarta|kvartal",
        "6M": "halbjahr|semestr|halfjaar",
        "12M": "jahrlich|annuel|anual|annuale|jaarlijk",
    },
    "day_count": {
        "30/360": "thirty ?360$",
        "ACT/360": r"(?:day.?count\W*)?act(?:ual)?[ _/]?360(?: ?\(inc.*)?$",
    },
    "business_day": {"following": r"following \(unadj"},
    "stub": {"short_front": "full first|(?:n|no|front|short)$"},  # each is the standard first period
}
_KINDS = {
    word: kind
    for kind, words in {"deposit": "deposit depo cash mm m", "swap": "swap irs s", "ois": "ois rfr"}.items()
    for word in words.split()
}

# Those in which CDS are or might be written, whether or not the model has conventions for their rates.
_OTHER_CODES = "SEK NOK DKK CNY CNH KRW INR BRL MXN ZAR PLN CZK HUF RUB TWD THB MYR"
CURRENCY_CODES = (*CURRENCIES, *_OTHER_CODES.split())
DOLLAR = "$"  # any of DOLLARS
DOLLARS = ("USD", "AUD", "CAD", "HKD", "SGD", "NZD")
_SIGNS = {
    **{"US$": "USD", "AU$": "AUD", "CA$": "CAD", "HK$": "HKD", "SG$": "SGD", "NZ$": "NZD"},
    **{"A$": "AUD", "C$": "CAD", "S$": "SGD", "R$": "BRL", "€": "EUR", "£": "GBP", "¥": "JPY", "円": "JPY"},
    **{"EUROS": "EUR", "EURO": "EUR", "STERLING": "GBP", "YEN": "JPY", "DOLLARS": DOLLAR, "DOLLAR": DOLLAR},
    "$": DOLLAR,
} | {code: code for code in CURRENCY_CODES}


_DOLLAR_PREFIXES = "|".join(sign[:-1] for sign in _SIGNS if len(sign) > 1 and sign.endswith("$"))
_WORDS = "|".join(sign for sign in _SIGNS if sign.isascii() and sign.isalpha())
# A code or a word must not be part of a longer word.
_SIGN = re.compile(rf"(?<![A-Z])(?:(?:{_DOLLAR_PREFIXES})\$|(?:{_WORDS})(?![A-Z]))|[€£¥円$]", re.IGNORECASE)


def currencies_in(text: str) -> set[str]:
    """Return the currencies that some text names, by code or by sign."""
    found = {_SIGNS[sign.upper()] for sign in _SIGN.findall(text[:200]) if sign.upper() in _SIGNS}
    return found - {DOLLAR} if found.intersection(DOLLARS) else found


def without_currency(text: str) -> str:
    return _SIGN.sub("", text)


def currency_of_amount(cell: Cell) -> str:
    """Return the currency that is written with an amount, DOLLAR, or ""."""
    if isinstance(cell, Formatted):
        # A sheet's usual format for money puts a dollar sign on amounts in any currency.
        found = currencies_in(cell.label) - {DOLLAR}
    else:
        found = currencies_in(as_text(cell)) if isinstance(cell, str) else set()
    if len(found) > 1:
        raise CellError("which names two currencies")
    return found.pop() if found else ""


def parse_side(cell: Cell, long_means: str | None = None) -> float:
    """Return +1 for bought protection and -1 for sold. `long_means` is "credit" or "protection"."""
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
    # To receive protection is not to receive the premium.
    side = spelt_side(word) or _SIDES.get(word)
    if side is None or (word != text and word.startswith(("pay", "rec", "rcv"))):
        raise CellError("which is not buy or sell")
    return side


def side_named_in(phrase: str) -> float:
    """Return the one side that a header such as "is sell" asks about, or 0."""
    buys = re.search(r"\b(?:buy|buyer|bought|long prot\w*|short (?:credit|risk))\b", phrase)
    sells = re.search(r"\b(?:sell|seller|sold|short prot\w*|long (?:credit|risk))\b", phrase)
    return float(bool(buys) - bool(sells))


def parse_side_or_answer(cell: Cell, asked: float, long_means: str | None = None) -> float:
    """Return the side of a cell under a header that asks about the side `asked`. Yes means that one."""
    word = folded(as_text(cell)).removesuffix(".0")
    if word in _YES_OR_NO:
        return asked if _YES_OR_NO[word] else -asked
    return parse_side(cell, long_means)


def parse_currency(cell: Cell) -> str:
    code = as_text(cell).upper()
    if not re.fullmatch("[A-Z]{3}", code):
        raise CellError("which is not a three-letter code such as USD")
    return code


def parse_currency_within(cell: Cell) -> str:
    """Return a cell's code, or the one currency that it names among other things, as GBP-STANDARD does."""
    found = currencies_in(cell.label if isinstance(cell, Formatted) else as_text(cell))
    return found.pop() if len(found) == 1 and DOLLAR not in found else parse_currency(cell)


def in_our_words(term: str, text: str) -> str:
    """Return a term's cell in our spelling, if it is one of these."""
    stems = _TERM_STEMS.get(term, {})
    return next((word for word, stem in stems.items() if re.match(stem, folded(text[:100]))), text)


def parse_rate_kind(cell: Cell) -> str:
    word = as_text(cell).lower()
    kind = _KINDS.get(word) or _KINDS.get(word.removesuffix("s"))
    if kind is None:
        raise CellError("which is not deposit, swap or ois")
    return kind


def parse_yes_or_no(cell: Cell) -> float:
    """Return 1 for yes and 0 for no."""
    word = folded(as_text(cell)).removesuffix(".0")
    if word not in _YES_OR_NO:
        raise CellError("which is not yes or no")
    return _YES_OR_NO[word]
