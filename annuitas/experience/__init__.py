"""An insurer's own deaths: its records, their exposure, and the fit of a basis to them."""
