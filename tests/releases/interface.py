"""What a program can rely on in the code that is imported: its commands, settings and Python names."""

import argparse
import inspect
import re
from contextlib import suppress
from unittest.mock import patch

import annuitas
from service.cli import main
from service.settings import Settings
from tests.support.server import ROOT


def commands():
    """Each command's arguments, by every name that they have."""
    with patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse:
        with suppress(SystemExit):
            main([])
        return dict(_commands("annuitas", parse.call_args.args[0]))


def _commands(name, parser):
    arguments, positions = {}, iter(range(1, 100))
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, command in action.choices.items():
                yield from _commands(f"{name} {word}", command)
            continue
        for flag in action.option_strings or [f"argument {next(positions)}"]:
            arguments[flag] = {
                "required": action.required,
                "values": action.nargs,
                "choices": action.choices and list(action.choices),
                # The default number of workers is the machine's.
                "default": None if flag == "--workers" else str(action.default),
            }
    yield name, arguments


def settings():
    """As a JSON schema, whose properties are the environment variables."""
    schema, prefix = Settings.model_json_schema(), Settings.model_config["env_prefix"]
    variables = {prefix + name.upper(): field for name, field in schema["properties"].items()}
    return schema | {"properties": variables}


def library():
    """For each public name: how it is called, and those of its methods that the manual calls."""
    used = set(re.findall(r"\.([a-z]\w*)\(", _manual()))
    return {name: _described(getattr(annuitas, name), used) for name in annuitas.__all__}


def parameters(value):
    listed = inspect.signature(value).parameters.items() if callable(value) else ()
    return [{"name": name, "kind": each.kind.name, "required": _is_required(each)} for name, each in listed]


def _is_required(parameter):
    return parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD


def _described(value, used):
    methods = sorted(used.intersection(dir(value))) if isinstance(value, type) else []
    return {"parameters": parameters(value), "methods": methods}


def imports():
    return sorted(set(re.findall(r"^from annuitas\S* import .*", _manual(), re.MULTILINE)))


def _manual():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/papers/*.py")]
    return "\n".join(page.read_text() for page in pages)
