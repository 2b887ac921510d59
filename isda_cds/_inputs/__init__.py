"""Turning what callers pass into checked private copies, and saying what is wrong with the rest."""
