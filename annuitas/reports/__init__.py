"""A finished job for people: a page to read and print, and its tables as CSV and xlsx."""

# Charts are styled by attributes, and a heat map is an embedded image. Nothing runs, and nothing is fetched.
CONTENT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
)
