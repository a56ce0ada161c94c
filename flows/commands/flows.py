"""The commands that only hand their options to a flow."""

from argparse import ArgumentTypeError

from .declaration import LOCAL_DAY, count, day_option, day_range, flow_command, local_time, option


def days(text: str) -> int:
    if not text.isdecimal() or int(text) > 100_000:
        raise ArgumentTypeError(f"{text!r} is not a number of days")
    return int(text)


ingest = flow_command("ingest", "ingest_inputs", "load new and changed inputs")
prune = flow_command(
    "prune",
    "prune",
    "delete old runs, and shrink the database",
    option(
        "--keep-days", type=days, default=30, metavar="N", help="how long failed and replaced runs stay (default: 30)"
    ),
    day_option("--before", "also delete the results and out/ folders of days before D"),
)
flex = flow_command(
    "flex",
    "flex",
    "work out a day's flexibility, and bids for it",
    LOCAL_DAY,
    option("--at", type=local_time, metavar="TIME", help="bid for the rest of the day from this local time"),
    option("--no-envelope", action="store_true", help="make only the bids, which is much faster"),
)
forecast = flow_command(
    "forecast",
    "forecast",
    "forecast days from what was known at noon the day before, and measure the errors",
    option(
        "--kind",
        required=True,
        help="load, pv, wind, prices, arrivals, arrival_energy, or bookings (those not yet made)",
    ),
    *day_range("the first day (default: tomorrow)", "the last day (default: the first)"),
)
backtest = flow_command(
    "backtest",
    "backtest",
    "replay past days in closed loop, and compare ways of charging",
    *day_range("the first day", "the last day", required=True),
    option(
        "--service-levels", type=float, nargs="+", metavar="L", help="those to compare (default: that of [reserve])"
    ),
)
aggregate = flow_command(
    "aggregate",
    "aggregate",
    "simulate and settle the fleet as an aggregator that sells ancillary services",
    *day_range("the first day (default: tomorrow)", "the last day (default: the 30th)"),
    option("--cars", type=count, metavar="N", help="scales the fleet (default: the workspace's own)"),
    option("--scheduler", choices=("exact", "h-abc", "abc"), help="overrides [aggregator] scheduler"),
)
blocks = flow_command(
    "blocks",
    "bus_blocks",
    "build a day's bus blocks from a GTFS feed, with their energy and the fleet that they take",
    day_option("--day", "the service day (default: tomorrow)"),
    option("--bus", metavar="MODEL", help="overrides [buses] model"),
)
electrify = flow_command(
    "electrify",
    "electrify",
    "compare bus models in cold and mild weather: buses, sockets, power and cost for a GTFS feed",
    day_option("--day", "the service day (default: the busiest of the feed's first seven)"),
    option("--bus", nargs="+", metavar="MODEL", help="those to compare (default: [buses] models, or the usual ones)"),
    option("--temperature", type=float, nargs="+", metavar="C", help="in °C (default: -10 and [buses] temperature_c)"),
)
periodic = flow_command(
    "periodic",
    "periodic",
    "schedule a one-socket depot in continuous time, for a day that repeats",
    day_option("--day", "the day that repeats (default: tomorrow)"),
    option("--site", metavar="ID", help="the depot, where there are several sites"),
)
siting = flow_command(
    "siting",
    "siting",
    "choose where to build bus chargers, and size them",
    day_option("--day", "for lines from a feed (default: the busiest of its first seven days)"),
)
balance = flow_command(
    "balance",
    "balance_day",
    "tell drivers where and when to plug in, so that cars cancel the local surplus and deficit",
    LOCAL_DAY,
    option("--method", choices=("exact", "hho"), help="overrides [balance] method"),
    option("--service", choices=("both", "renewable", "congestion"), help="overrides [balance] service"),
    option(
        "--trade-off",
        type=int,
        default=0,
        metavar="N",
        help="also find up to N plans, from the best balance to meeting every preference",
    ),
)
