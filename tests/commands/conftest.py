import io
import json
from types import SimpleNamespace

import pytest

from service.cli import main


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs `annuitas` in this process, where any traceback fails the test. `given` is its standard input."""
    for name in ("ANNUITAS_URL", "ANNUITAS_API_KEY", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments, given=""):
        text = given if isinstance(given, str) else json.dumps(given)
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        with pytest.raises(SystemExit) as ending:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ending.value.code, out=out, err=err)

    return run
