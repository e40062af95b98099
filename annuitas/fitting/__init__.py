"""Data in, a mortality model out. One file a method."""
