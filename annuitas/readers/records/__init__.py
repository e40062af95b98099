"""Files of lives, with when each was observed and whether it died."""
