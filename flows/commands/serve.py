from argparse import ArgumentParser, ArgumentTypeError, Namespace

ORDER = 28
HELP = "run the scheduled deployments, with a local Prefect server unless one is configured"


def port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 65536:
        raise ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=port, default=4200, help="of the local server and its UI (default: 4200)")
    parser.add_argument("--name", help="the name of this workspace's deployments (default: that of its folder)")


def run(arguments: Namespace) -> None:
    from evpipe.ingest.files import check_input_settings
    from evpipe.workspace import Workspace

    from ..launch import configure_prefect

    workspace = Workspace.open(arguments.workspace)
    check_input_settings(workspace.settings)
    configure_prefect()
    from ..serving import serve_workspace

    serve_workspace(workspace, arguments.name or workspace.root.name, arguments.port)
