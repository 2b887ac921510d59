"""Which rows of a book are live trades in a product that we price."""

from __future__ import annotations

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds.conventions.fields import STRIKES
from isda_cds.conventions.vocabularies import OTHER_BONDS, OTHER_PRODUCTS, PRODUCTS, spelling_key
from isda_cds.errors import Reason
from isda_cds.loaders.cells import Terms
from isda_cds.loaders.headers import words_of
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.text import as_text
from isda_cds.tables.table import Block

# The fields that show a row to be of a product, each with the values that do not.
_SIGNS = {
    **dict.fromkeys(STRIKES, ("option", [0])),
    "attach": ("tranche", [0]),
    "detach": ("tranche", [0, 1, 100]),
}
_OF_PROTECTION = {
    "protection",
    "prot",
    "bp",
    "sp",
    "credit",
    "risk",
    "fixed",
    "pay",
    "payer",
    "receive",
    "receiver",
    "rec",
}


def names_another_product(description: str, product: str = "cds") -> bool:
    text, words = f" {' '.join(words_of(description))} ", OTHER_PRODUCTS + OTHER_BONDS * (product == "bond")
    return any(f" {word} " in text for word in words if PRODUCTS.get(spelling_key(word)) != product)


def refuse_other_products(
    mapping: ColumnMapping, block: Block, own: Terms, status: RowStatus, product: str
) -> None:
    """Fail the rows that any column shows to be something else than a product. One may name its underlying CDS."""
    read, kind = mapping.columns.get("product", ()), f"no plain {'CDS' if product == 'cds' else product}"
    for bound in (*read, *mapping.rivals.get("product", ())):
        words = mapping.coded(block, bound, status if bound in read else None)
        for word in set(words.levels) - {"", product, *(() if product == "bond" else ["cds"])}:
            rows = words.equals(word)
            if word == "fixed recovery cds":
                rows &= ~own.has("fixed_recovery")
            text = f"{bound.label} says that the row is {kind}: {word}"
            status.fail(rows, Reason(text, "invalid", "product", bound.header))
    if "description" in mapping.columns:
        texts = mapping.coded(block, "description")
        rows = texts.where([names_another_product(text, product) for text in texts.levels])
        text = f"says that the row is {kind}; if it is one, pass --column description="
        status.fail(rows, mapping.reason("description", text))
    for name, (other, neutral) in _SIGNS.items():
        if name in mapping.columns and other != product:
            values = mapping.numbers(block, name, faults := RowStatus(len(block)), fill=False)
            rows = ~(np.isnan(values) | np.isin(values, neutral))
            rows |= ~faults.ok & ~mapping.coded(block, "product").filled  # such as a strike of ATM
            text = f"says that the row is {kind}; to price it as such, give it the product {other!r}"
            status.fail(rows, mapping.reason(name, text))


def refuse_sides_of_protection(mapping: ColumnMapping, block: Block, status: RowStatus) -> None:
    """A bond or an option is bought or sold itself. Bought protection or long credit could mean either."""
    for bound in mapping.columns.get("side", ()):
        cells = mapping.cells(block, bound).distinct()
        texts = (f"{'' if bound.source else bound.header} {as_text(cell)}" for cell in cells.levels)
        rows = cells.where([not _OF_PROTECTION.isdisjoint(words_of(text)) for text in texts])
        text = "is about protection, but this product is bought or sold itself; write buy or sell"
        status.fail(
            rows,
            mapping.reason(
                "side", f"{text}, and pass {mapping.choosing('side', bound.position)}", "ambiguous"
            ),
        )
