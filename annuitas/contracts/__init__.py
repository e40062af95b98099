"""The one description of a contract that quotes, valuations and simulations share."""
