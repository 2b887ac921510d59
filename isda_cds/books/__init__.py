"""A table in, a table out: pricing and marking books, panels of spreads, and index members."""
