"""How much a column's values look like a field's, whatever its header says."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from enum import IntEnum
from itertools import compress

import numpy as np

from isda_cds._types import Floats
from isda_cds.conventions.terms import TERMS
from isda_cds.fields.dates import parse_date, tenor_months
from isda_cds.fields.headers import phrase_of
from isda_cds.fields.kinds import Style
from isda_cds.fields.numbers import parse_numbers
from isda_cds.fields.samples import Sample
from isda_cds.fields.sides import PAIRS, parse_side
from isda_cds.fields.words import (
    CURRENCY_CODES,
    CURRENCY_NUMBERS,
    DOLLAR,
    HAS_DEFAULTED,
    HAS_LEFT,
    currencies_in,
    parse_yes_or_no,
)
from isda_cds.tables.values import blanks

_CODES = "|".join(CURRENCY_CODES).lower()
_CURRENCY_NAMES = r"(?:us|u\.s\.) dollars?|pounds? sterling|japanese yen"
_OTHER_SUMS = re.compile(
    r"value|valeur|\bwert|asset|liabilit|ebit|income|capital|\b(?:ead|rwa|pfe|epe)\b", re.I
)
# A side among other words, as in "SELL 5MM ACME 5Y" and "Acme CDS, protection sold".
_PHRASE = r"(?:\w+ )?(?:{0})(?:[\W_].*)?|.*(?:(?:{0})[\W_]+prot|prot\w*[\W_]+(?:{0})).*"
_BUYS, _SELLS = _PHRASE.format("buys?|bought|purchased"), _PHRASE.format("sells?|sold|written")
_MOST_WORDS = 16  # different ones, in a column for one term
STANDARD_COUPONS = (25, 100, 300, 500, 750, 1000)
_INDEX_SIZES = (125, 100, 75)
_HALF_YEAR = "p?6 ?m|6 months|s/a|(?:semi|half).{0,10}"


class Fit(IntEnum):
    NONE = 0
    POSSIBLE = 1  # enough under a header that names the field
    LIKELY = 2  # enough under a header that hints at it
    TELLING = 3  # enough under a header that says nothing, or is in a language that the clues lack
    CERTAIN = 4  # enough under a header that speaks of something else


def _fit(
    possible: object = False, likely: object = False, telling: object = False, certain: object = False
) -> Fit:
    passed = (True, possible, likely, telling, certain)
    return max(fit for fit in Fit if passed[fit])


def _most(passed: Iterable[object]) -> bool:
    """Tell whether most values pass. A stray one must not hide a column."""
    results = [bool(each) for each in passed]
    return bool(results) and sum(results) >= 0.6 * len(results)


def _multiples(values: Floats, step: float) -> list[bool]:
    return list(abs(values / step - np.round(values / step)) < 1e-6)


def _is_round(amounts: Floats) -> bool:
    return _most((abs(amounts) >= 10_000) & np.array(_multiples(amounts, 1000), bool))


def side(sample: Sample) -> Fit:
    texts, amounts = set(sample.texts), sample.numbers("amount")
    words = sample.parses(lambda cell: parse_side(cell, "protection"))
    are_marks = any(texts <= set(pair) for pair in PAIRS)
    # Beside Sell, the one or two other words of a column need not be known.
    has_a_word = len(texts) <= 3 and any(len(text) > 3 for text in compress(sample.texts, words))
    are_phrases = _most(map(max, words, sample.matches(_BUYS), sample.matches(_SELLS)))
    return _fit(
        possible=len(texts) <= 4 or _is_round(amounts),  # a column each for what is bought and what is sold
        likely=are_marks
        or all(sample.parses(parse_yes_or_no))
        or (_is_round(amounts) and min(amounts) < 0)
        or any(sample.matches("us|we|self|them")),
        telling=_most(words)
        or (are_marks and len(texts) == 2)
        or (has_a_word and texts.isdisjoint(("long", "short")))
        or (are_phrases and any(sample.matches(_SELLS))),
        certain=texts == {"b", "s"}
        or all(sample.matches("(?:buy|sell|bought|sold|pay|receive)(?:er)?(?: prot.*)?"))
        or all(sample.matches("(?:long|short) (?:risk|credit|prot.*)")),
    )


def notional(sample: Sample) -> Fit:
    amounts = sample.numbers("amount")
    with_letter = _most(sample.matches(r"\D{0,4}[0-9.,]+ ?m"))
    are_tenors = all(sample.matches(r"(?:1|3|6|9|12|18|24|36|48|60|84|120) ?m"))
    are_numbers = _most(~np.isnan(amounts)) or with_letter
    count_the_rows = len(amounts) > 3 and sorted(amounts) == list(range(1, len(sample.whole) + 1))
    are_signs = set(amounts) == {1, -1}
    if are_signs or (count_the_rows and not sample.unit("amount")):
        return Fit.NONE
    return _fit(
        possible=are_numbers or _most(sample.matches(r"\D{0,4}[0-9][0-9.,' ]* ?\w{1,12}\.?")),
        likely=are_numbers and (_most(abs(amounts) >= 10_000) or _most(_multiples(amounts, 0.25))),
        telling=_is_round(amounts) or _are_large_sums(sample) or (with_letter and not are_tenors),
    )


def _are_large_sums(sample: Sample) -> bool:
    """Few results are as large as a notional, and identifiers are bare digits, all of one length."""
    sizes = abs(sample.numbers("amount"))
    could_be_ids = all(sample.matches("[0-9]+")) and len(set(map(len, sample.texts))) == 1
    is_other = _OTHER_SUMS.search(sample.header[:200])
    return _most((sizes >= 1e6) & (sizes < 1e9)) and not could_be_ids and not is_other


def recovery(sample: Sample) -> Fit:
    shares = sample.numbers("fraction")
    within = (shares >= 0) & (shares < 1)
    usual = (shares >= 0.1) & (shares <= 0.8)
    # Whole numbers with no percent sign are many other things too.
    is_bare = sample.are_bare_percentages()
    in_steps = np.array(_multiples(shares, 0.05), bool)
    beside_the_usual = (
        (shares == 0.4).any() and _most(within) and _most(in_steps if is_bare else in_steps | usual)
    )
    return _fit(
        possible=_most(within),
        likely=_most(usual | (shares == 0)),
        telling=_most(usual & _multiples(shares, 0.05 if is_bare else 0.005)) or beside_the_usual,
    )


def fixed_recovery(sample: Sample) -> Fit:
    pays_all = all(sample.numbers("fraction") == 1) and "pay" in sample.header.lower()
    return min(Fit.LIKELY, max(recovery(sample), yes_or_no(sample), _fit(likely=pays_all)))


def factor(sample: Sample) -> Fit:
    shares = sample.numbers("fraction")
    # Each default takes one name out of an index.
    in_steps = any(all(abs(shares * names - np.round(shares * names)) < 0.005) for names in _INDEX_SIZES)
    few_defaults = all((shares >= 0.94) & (shares <= 1)) and not sample.are_bare_percentages()
    # 0.992 or 0.984 can hardly be anything but a default or two among 125 names.
    are_125ths = all(_multiples(shares, 0.008)) and not all(_multiples(shares, 0.01))
    is_telling = few_defaults and in_steps
    if is_telling and not (are_125ths and 1 in shares):
        # Different indices do not all lose the same share, so one number on every row is a setting.
        is_constant = len(shares) == 1 and not blanks(sample.whole).any()
        indices = sample.count_indices()
        is_telling = indices == 1 or (indices > 1 and not is_constant)
    return _fit(
        possible=_most((shares > 0.2) & (shares <= 1)),
        likely=_most((shares >= 0.5) & (shares <= 1)),
        telling=is_telling,
    )


def currency(sample: Sample) -> Fit:
    named = [currencies_in(text) for text in sample.texts]
    # Sterling Bancorp and Euro Disney are names, so beside other words only a code counts.
    by_code = sample.matches(rf"(?:.*[^a-z])?(?:{_CODES})(?:[^a-z].*)?|\S+|.*[€£¥].*|{_CURRENCY_NAMES}")
    one_each = _most(len(each) == 1 and is_code for each, is_code in zip(named, by_code, strict=True))
    are_numbered = all(sample.matches("|".join(f"{number:03}" for number in CURRENCY_NUMBERS)))
    return _fit(
        possible=_most(sample.matches(r"[^0-9]{1,20}|[0-9]{3}")) and not all(sample.parses(parse_yes_or_no)),
        likely=_most(named),
        telling=are_numbered or (one_each and any(each - {DOLLAR} for each in named)),
        certain=all(sample.matches(f"{_CODES}|[€£¥]")),
    )


def payer(sample: Sample) -> Fit:
    """Who pays may be given by name, so any words will do under the right header."""
    are_words = _most(sample.matches(r"\D.*|[-+]?1"))
    return _fit(
        likely=are_words, certain=all(sample.matches("pay|paid|payable|rec(?:eive[d]?|eivable)?|rcv"))
    )


def dates(sample: Sample) -> Fit:
    day_first = sample.parses(lambda cell: parse_date(cell, "dmy"))
    month_first = sample.parses(lambda cell: parse_date(cell, "mdy"))
    return _fit(likely=_most(day_first) or _most(month_first))


def start(sample: Sample) -> Fit:
    return max(dates(sample), _fit(likely=_most(map(tenor_months, sample.cells))))


def numbers(sample: Sample) -> Fit:
    return _fit(possible=_most(~np.isnan(sample.numbers("bp"))))


def coupon(sample: Sample) -> Fit:
    return max(numbers(sample), _fit(telling=_most(np.isin(sample.numbers("bp"), STANDARD_COUPONS))))


def words(sample: Sample) -> Fit:
    """For a term that people answer in words of their own, so that only the header tells."""
    return _fit(likely=sample.cells)


def weight(sample: Sample) -> Fit:
    weights = sample.numbers("fraction")
    amounts = weights if _most(weights >= 0) else sample.numbers("amount")
    differ = len(set(amounts)) > 1 and _most(amounts >= 0)
    return _fit(likely=differ, telling=differ and _add_up_to_one(sample))


def _add_up_to_one(sample: Sample) -> bool:
    """Members may have the same weight, and a long table repeats each one's for every tenor."""
    shares = parse_numbers(sample.whole, "", "fraction", sample.unit("fraction"), sample.decimal).values
    totals = np.nansum(shares), sample.numbers("fraction").sum()
    return any(abs(total - 1) < 1e-3 for total in totals)


def yes_or_no(sample: Sample) -> Fit:
    return _fit(likely=all(sample.parses(parse_yes_or_no)))


def pay_accrued(sample: Sample) -> Fit:
    """Zeros under "Accrued" are amounts, as on a coupon date."""
    are_amounts = all(sample.matches(r"[0.]+")) and "default" not in sample.header.lower()
    return Fit.NONE if are_amounts else yes_or_no(sample)


def defaulted(sample: Sample) -> Fit:
    said = any(sample.matches(f"{HAS_DEFAULTED}|{HAS_LEFT}"))
    return max(yes_or_no(sample), dates(sample), _fit(certain=said))


def word_of(term: str, unmistakable: str = "(?!)") -> Callable[[Sample], Fit]:
    """Return the fit for a term that is one of a few words. Some of those could stand for nothing else."""
    spell = Style().parser(term, TERMS[term].kind)

    def fit(sample: Sample) -> Fit:
        if len(set(sample.texts)) > _MOST_WORDS:
            return Fit.NONE
        are_words, are_sure = _most(sample.parses(spell)), sample.matches(unmistakable)
        return _fit(
            possible=True,
            likely=are_words and not all(sample.matches("[yn]")),
            telling=_most(are_sure) or (are_words and any(are_sure)),
        )

    return fit


_OTHER_DAY_RULES = r"mod(?:ified|\.)?[ _-]?foll?(?:owing)?|unadjusted"
_business_day_words = word_of("business_day", _OTHER_DAY_RULES)


def business_day(sample: Sample) -> Fit:
    """One row's rule is enough, whatever the other rows say."""
    has_a_rule = any(sample.matches(f"mf|modf|{_OTHER_DAY_RULES}"))
    return max(_business_day_words(sample), _fit(likely=has_a_rule))


_frequency_words = word_of("frequency", r"(?:semi|half).{0,10}|quarterly|s/a|trimestr.*|semestr.*|.*jahrlich")


def frequency(sample: Sample) -> Fit:
    """Nothing but coupon periods, in one of the ways to write them. Without a quarter among them, 6M
    or 1Y is a tenor, and A or S a grade."""
    periods = all(sample.matches(r"p?(?:[136]m|12m|1y)")) and any(sample.matches("p?3m"))
    adverbs = all(sample.matches("annual(?:ly)?|yearly|monthly|quarterly"))
    initials = all(sample.matches("[qsam]|sa")) and "q" in sample.texts
    counts = all(sample.matches("1|2|3|4|6|12")) and re.search(
        "month|mth|year|\\bm$", phrase_of(sample.header)
    )
    # A bare Period may be a report's month or year, or a tenor. Half years beside no tenor are the coupons'.
    half_years = (
        re.fullmatch("period[eo]?|interval", phrase_of(sample.header))
        and any(sample.matches(_HALF_YEAR))
        and all(sample.matches(f"{_HALF_YEAR}|p?(?:3|12)m|q|quarterly|annual(?:ly)?"))
    )
    return max(
        _frequency_words(sample),
        _fit(likely=counts, telling=periods or adverbs or initials, certain=half_years),
    )
