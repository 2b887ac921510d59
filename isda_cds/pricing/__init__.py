"""Contracts, and every figure that is worked out for them."""
