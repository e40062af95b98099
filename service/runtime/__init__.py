"""The processes that make up a running service, and the embedded Redis's data."""
