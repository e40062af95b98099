"""Helpers with no actuarial meaning of their own."""
