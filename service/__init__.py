"""The HTTP API and the `annuitas` command."""
