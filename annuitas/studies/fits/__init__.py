"""The requests to fit a mortality model, and what they share."""
