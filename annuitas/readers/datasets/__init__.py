"""Deaths and exposures."""
