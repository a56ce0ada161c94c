"""The commands, in the order of --help. Each imports what it runs only when it is called, so that --help is quick."""

from . import flows, planning, read, studies, workspace
from .declaration import Command

COMMANDS = (
    planning.demo,
    workspace.init,
    Command("read", read.HELP, [read.add_arguments], read.run),
    flows.ingest,
    planning.run,
    workspace.query,
    workspace.serve,
    flows.prune,
    flows.flex,
    flows.forecast,
    planning.replan,
    flows.backtest,
    flows.aggregate,
    flows.blocks,
    flows.electrify,
    flows.periodic,
    flows.siting,
    flows.balance,
    studies.study,
)
