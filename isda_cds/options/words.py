"""An option's right and a position in it, as people write them."""

from typing import Literal

import numpy as np

from isda_cds._inputs.arrays import parse_each
from isda_cds._inputs.faults import Fault
from isda_cds._types import Real, Text, Words
from isda_cds.conventions.term_words import Vocabulary, vocabulary

Right = Literal["payer", "receiver"]
RightOrMany = Right | Words
Position = Literal["long", "short"]
PositionOrMany = Position | Words

RIGHT = vocabulary(
    {"payer": (1, "pay, payers, payr, pyr"), "receiver": (-1, "r, rec, receive, receivers, rcv, rcvr, recv")},
    doubts=dict.fromkeys(("put", "call", "p", "c"), "means one right on a price and the other on a spread"),
)
POSITION = vocabulary({"long": (1, "l, b, buy, bought, 1"), "short": (-1, "s, sell, sold, written, -1")})


def read_codes(field: str, value: object, words: Vocabulary, faults: list[Fault] | None) -> Real:
    """Return each row's code, or NaN for one that is reported."""
    return parse_each(
        field, value, lambda each: float(words.codes[words.spell(each)]), np.nan, faults
    ).expand()


def signs_as_words(signs: Real, words: Vocabulary) -> Text:
    texts = np.select(
        [np.greater(signs, 0), np.less(signs, 0)], [str(words.word(1)), str(words.word(-1))], ""
    )
    return texts if texts.ndim else str(texts)
