"""Readers that turn uploaded files into tables, curves, datasets and portfolios."""
