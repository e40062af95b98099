"""A finished job for people: a page to read and print, and its tables as CSV and xlsx."""
