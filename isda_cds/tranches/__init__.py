"""Index tranches and nth-to-default baskets, under the one-factor Gaussian copula."""
