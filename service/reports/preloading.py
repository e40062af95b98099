"""Imported by the server that forks the children. Each report would else spend half its time on imports."""

import logging
from contextlib import suppress

from annuitas.reports import kinds, page, sheets  # noqa: F401

page.TEMPLATES.get_template("page.html")
# matplotlib wants a folder for its list of fonts. Without one, uploads and tables must still work.
logging.getLogger("matplotlib").setLevel(logging.ERROR)
with suppress(OSError):
    from annuitas.reports import drawing  # noqa: F401
