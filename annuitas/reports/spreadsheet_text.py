"""Makes a user's text safe in a file that a spreadsheet will open."""

# With the full-width forms, which East Asian versions of Excel also take.
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def escape_formula(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    runs = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if runs else text
