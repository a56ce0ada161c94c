"""A file that is named on the command line, with or without a workspace."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from evpipe.errors import InputError
from evpipe.ingest.files import check_input_settings, check_options, workspace_source
from evpipe.ingest.kinds import all_kinds
from evpipe.ingest.source import Source
from evpipe.settings.sections.inputs import Reading
from evpipe.spelling import use_instead
from evpipe.workspace import Workspace


def lone_source(file: str, kind_name: str, folder: str, settings: dict[str, Any]) -> Source:
    """`settings` replace those of the workspace: that in `folder`, else the one whose inputs hold the file."""
    kinds = {name: kind for name, kind in all_kinds().items() if kind.tabular}
    if kind_name not in kinds:
        remedy = use_instead(kind_name, kinds, "kind", f"use one of: {', '.join(kinds)}")
        raise InputError(f"{kind_name!r} is not a kind of table", remedy=remedy)
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(
            "it is a folder" if path.is_dir() else "there is no such file", file=file, remedy="name one file"
        )
    homes = [Path(folder), *(parent.parent for parent in path.absolute().parents if parent.name == "inputs")]
    home = folder if folder != "." else next((home for home in homes if (home / "evpipe.toml").is_file()), None)
    if home is None:
        source = Source(path, file, kinds[kind_name], Reading(), None)
    else:
        workspace = Workspace.open(home)
        check_input_settings(workspace.settings)
        source = workspace_source(workspace, path, path.absolute().as_posix(), kinds[kind_name])
    keys = source.options.model_dump(exclude_unset=True) | settings
    keys["columns"] = source.options.columns | settings.get("columns", {})
    try:
        source = replace(source, name=file, options=Reading(**keys), is_from_command_line=True)
    except ValidationError as error:
        first = error.errors()[0]
        flag = "--" + str(first["loc"][0]).replace("_", "-")
        raise InputError(f"{flag}: {first['msg'].removeprefix('Value error, ')}", remedy="correct the value") from None
    check_options(source)
    return source
