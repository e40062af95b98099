"""Receives, parses and stores uploaded files."""
