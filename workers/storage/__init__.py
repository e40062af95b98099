"""Uploads, fitted models and published bases, as they are kept in Redis."""
