"""Rate curves, their histories, and credit curves."""
