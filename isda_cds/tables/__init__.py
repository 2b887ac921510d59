"""Bytes and data frames to columns, and back. Nothing here knows finance."""
