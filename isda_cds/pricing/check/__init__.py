"""Comparing figures seen elsewhere with ours, and finding the input or convention behind a difference."""
