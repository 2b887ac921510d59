"""Turning arguments into checked private copies, and reporting the rows that are unusable."""
