"""The public interface as lines of text, each a thing that a user may rely on.

At a release, `python -m tests.release.interface` writes them to interfaces/VERSION.txt. They are read from what users
see, so that internal modules can move freely.
"""

import argparse
import dataclasses
import importlib
import inspect
import io
import re
import signal
import tempfile
import threading
from contextlib import contextmanager, redirect_stdout
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest import mock

import yaml

import evpipe
from evpipe_flows import api
from evpipe_flows.cli import build_parser, main

ROOT = Path(__file__).parents[2]
INTERFACES = Path(__file__).parent / "interfaces"


def commands(parser, name="evpipe"):
    yield f"command {name}"
    required = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from commands(inner, f"{name} {word}")
        elif not isinstance(action, argparse._HelpAction):
            names = action.option_strings or [f"argument {parser._get_positional_actions().index(action) + 1}"]
            required += names[-1:] if action.required else []
            takes = {0: "", "+": " VALUE...", "*": " VALUE..."}.get(action.nargs, " VALUE")
            yield from (f"command {name} {flag}{takes}" for flag in names)
            choices = action.choices or ()
            ends = (choices[0], choices[-1]) if isinstance(choices, range) else choices
            yield from (f"command {name} {names[-1]} {choice}" for choice in ends)
    # On one line, since a further required flag breaks old command lines.
    yield f"command {name} requires: {', '.join(required) or 'nothing'}"


def sections(page):
    return re.findall(r"^## (\S+)\n(.*?)(?=^## |\Z)", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def settings():
    """tests/test_docs.py holds this page to the code."""
    for table, text in sections(ROOT / "docs/settings.md"):
        for key, meaning in re.findall(r"^\| `([\w.]+)` \|(.*)", text, re.MULTILINE):
            name = key if table == "General" else f"{table} {key}"
            yield f"setting {name}"
            yield from (f"setting {name} = {c}" for c in re.findall(r"`(.*?)`", meaning.partition(" One of ")[2]))


def inputs(workspace):
    for kind, text in sections(workspace / "inputs.md"):
        yield f"input {kind}"
        for column, its_type in re.findall(r"^\| \**([a-z]\w*)\** \| (\w+)", text, re.MULTILINE):
            yield f"input {kind}.{column} {its_type}"


def views(workspace):
    query = """SELECT table_name, column_name, data_type FROM duckdb_columns() JOIN duckdb_views() v
               ON table_oid = view_oid WHERE NOT v.internal ORDER BY table_name, column_index"""
    for view, column, its_type in api.query(workspace, query).to_numpy():
        yield f"view {view}.{column} {its_type}"


def parameters(name, function):
    signature = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(signature, 1):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        how = f"place {place}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
        yield f"{name}({parameter.name}{default}) {how}"
    yield f"{name} requires: {', '.join(p.name for p in signature if p.default is p.empty) or 'nothing'}"


def python_names():
    for module in (evpipe, api):
        for member in module.__all__:
            name, value = f"python {module.__name__}.{member}", getattr(module, member)
            yield name
            if inspect.isfunction(value):
                yield from parameters(name, value)
            elif dataclasses.is_dataclass(value):
                attributes = [field.name for field in dataclasses.fields(value)] + dir(value)
                yield from (f"{name}.{attribute}" for attribute in attributes if not attribute.startswith("_"))
            elif inspect.isclass(value):
                yield from (f"{name} is a kind of {base.__name__}" for base in value.__mro__[1:-2])


def entry_point(path):
    """A user's Prefect server has stored this path, and a worker imports it."""
    module, _, member = path.rpartition(".")
    flow = getattr(importlib.import_module(module), member)
    yield f"entrypoint {path} is the flow {flow.name}"
    yield from parameters(f"entrypoint {path}", flow.fn)


class Healthy(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def server_that_only_answers():
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with HTTPServer(("127.0.0.1", 0), Healthy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            with temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{server.server_port}/api"}):
                yield
        finally:
            server.shutdown()


def served(workspace):
    """What `evpipe serve` hands to Prefect. The templates count as inputs, so every deployment is in use."""
    with server_that_only_answers(), mock.patch("prefect.serve") as serve, mock.patch.object(signal, "signal"):
        assert main(["serve", "-w", str(workspace)]) == 0
    return serve.call_args.args


def deployments(workspace):
    for listed in yaml.safe_load((ROOT / "prefect.yaml").read_text(encoding="utf-8"))["deployments"]:
        yield f"deployment {listed['name']} in prefect.yaml"
        yield from entry_point(listed["entrypoint"])
    for deployment in served(workspace):
        yield f"deployment {deployment.flow_name}/{deployment.name} served for the workspace {workspace.name}"
        yield from entry_point(deployment.entrypoint)


def current_lines():
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        workspace = Path(folder) / "fleet"
        assert main(["init", str(workspace), "--timezone", "Europe/Zurich"]) == 0
        assert main(["ingest", "-w", str(workspace), "--no-prefect"]) == 0
        parts = commands(build_parser()), settings(), inputs(workspace), views(workspace), python_names()
        return list(dict.fromkeys(line for part in (*parts, deployments(workspace)) for line in part))


if __name__ == "__main__":
    text = "\n".join(current_lines()) + "\n"
    # A released list is never replaced.
    with (INTERFACES / f"{evpipe.__version__}.txt").open("x", encoding="utf-8") as file:
        file.write(text)
