"""Files in, library objects out."""
