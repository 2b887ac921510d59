"""Cells that hold one of a few words."""

from __future__ import annotations

import re
import unicodedata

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


def meanings(words_by_meaning: dict[float, str]) -> dict[str, float]:
    """Return the meaning of each word, from the words of each meaning."""
    return {folded(word): meaning for meaning, words in words_by_meaning.items() for word in words.split()}


_YES_OR_NO = meanings(
    {1.0: "yes y true t 1 x ja j oui si sim wahr vrai", 0.0: "no n false f 0 nein non nee não falsch faux"}
)
HAS_DEFAULTED = "defaulted|(?:in )?default|credit event|bankrupt(?:cy)?|failure to pay|triggered|auctioned"
HAS_LEFT = "inactive|removed|excluded|dead"
IS_LIVING = (
    "active|live|alive|living|performing|surviving|in (?:the )?index|included?|aktiv|actif|activo"
    "|^(?:is |index |current )?(?:member|constituent)$"
)
# By term and then by how they begin: words that blotters have, beyond the term's own spellings.
_TERM_STEMS = {
    "frequency": {
        "1M": "monatlich|mensu[ae]l|mensile|mensal|maandelijk",
        "3M": "quarterly|(?:q.)?imm$|mar\\w*\\W+jun\\w*\\W+sep\\w*\\W+de[cz]|0?3\\W+0?6\\W+0?9\\W+12$|hmuz$|mjsd$"
        "|3 ?monthly|vierteljahr|quartal|trimestr|(?:per )?kwarta|kvartal",
        "6M": "halbjahr|semestr|halfjaar",
        "12M": "jahrlich|annuel|anual|annuale|jaarlijk",
    },
    "day_count": {
        "30/360": "(?:thirty|30)[ _]?360$",
        "ACT/360": r"(?:day.?count\W*)?(?:act(?:ual)?|exact|reel|real)[ _/]?360(?: ?\(inc.*)?$",
    },
    "business_day": {"following": r"following \(unadj|(?:flw|fwng|folw|next|suivant|folgend)$"},
    # Each is the standard first period.
    "stub": {"short_front": "full (?:first|coupon)|(?:n|no|front|short|si|full|imm)$"},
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
    **{"ユーロ": "EUR", "米ドル": "USD", "ポンド": "GBP"},
    **{"欧元": "EUR", "美元": "USD", "日元": "JPY", "英镑": "GBP"},
    "$": DOLLAR,
} | {code: code for code in CURRENCY_CODES}


_DOLLAR_PREFIXES = "|".join(sign[:-1] for sign in _SIGNS if len(sign) > 1 and sign.endswith("$"))
_WORDS = "|".join(sign for sign in _SIGNS if sign.isascii() and sign.isalpha())
_SYMBOLS = "|".join(sign for sign in _SIGNS if not sign.isascii())
# A code or a word must not be part of a longer word.
_SIGN = re.compile(
    rf"(?<![A-Z])(?:(?:{_DOLLAR_PREFIXES})\$|(?:{_WORDS})(?![A-Z]))|{_SYMBOLS}|\$", re.IGNORECASE
)
# ISO 4217's numbers, which back offices use.
CURRENCY_NUMBERS = {
    **{840: "USD", 978: "EUR", 826: "GBP", 392: "JPY", 756: "CHF"},
    **{36: "AUD", 124: "CAD", 344: "HKD", 702: "SGD", 554: "NZD"},
}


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


def parse_currency(cell: Cell) -> str:
    code = as_text(cell).upper()
    if re.fullmatch("[0-9]{2,3}", code):
        code = CURRENCY_NUMBERS.get(int(code), code)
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


def answer_of(cell: Cell) -> float | None:
    """Return 1 for yes, 0 for no, and None for any other cell."""
    return _YES_OR_NO.get(folded(as_text(cell)).removesuffix(".0"))


def parse_yes_or_no(cell: Cell) -> float:
    """Return 1 for yes and 0 for no."""
    answer = answer_of(cell)
    if answer is None:
        raise CellError("which is not yes or no")
    return answer


def parse_defaulted(cell: Cell, phrase: str = "") -> float:
    """Return 1 for a member that has defaulted. Under a header such as "active", yes means that it has not."""
    text = folded(as_text(cell))
    if re.fullmatch(f"{HAS_DEFAULTED}|{HAS_LEFT}", text):
        return 1.0
    if re.fullmatch(f"{IS_LIVING}|current|ok|not? default(?:ed)?", text):
        return 0.0
    answer = parse_yes_or_no(cell)
    return 1 - answer if re.search(rf"\b(?:{IS_LIVING})\b", phrase) else answer
