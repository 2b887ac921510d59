"""Small pieces of sentences."""


def counted(count: int, noun: str) -> str:
    """Return "1 trade" or "1,200 trades"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
