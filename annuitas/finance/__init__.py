"""Interest: flat rates, curves, and models of returns."""
