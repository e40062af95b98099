"""Prices life annuities and finds the capital that they need."""
