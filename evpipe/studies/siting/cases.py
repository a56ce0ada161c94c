"""The thesis's Genoa network, and synthetic ones like it."""

import numpy as np
import pandas as pd

from evpipe.features.buses.siting.network import Candidates, Lines, Network
from evpipe.resources import data_path

GENOA_BUS = {
    "battery_kwh": 600.0,
    "charge_kw": 80.0,
    "taper_soc": 0.8,
    "charge_efficiency": 1.0,
    "socket_margin": 1.2,
    "charging_cost_per_hour": 5.0,
}
"""Table 6.1."""


def table_6_5() -> pd.DataFrame:
    """Each line's data of Table 6.3, and its results of Table 6.5."""
    return pd.read_csv(data_path("genoa/siting_lines.csv"))


def genoa() -> Network:
    """The thesis gives no cost for opening a site, so it is zero."""
    table = table_6_5()
    lines = _lines(table["from_soc"].to_numpy(), table["to_soc"].to_numpy(), 5, table["charges_per_hour"].to_numpy())
    sites = _sites(3, 10, 100, 1000, 0, np.array([1000, 1000, 1100]), np.array([10, 9, 11]))
    return Network(lines, sites, np.ones((12, 3), bool), **GENOA_BUS)


def synthetic_network(site_count: int, line_count: int, seed: int) -> Network:
    """Lines and costs scattered around Genoa's, with room for about twice the sockets needed.

    Sites cost something to open, their total power often binds, and each line may use about six in ten.
    """
    rng = np.random.default_rng(seed)
    lines = _lines(
        rng.uniform(0.35, 0.55, line_count),
        rng.uniform(0.8, 0.95, line_count),
        rng.uniform(4, 6, line_count),
        rng.uniform(0.15, 0.3, line_count),
    )
    sockets = np.ceil(2.2 * line_count / site_count * rng.uniform(0.8, 1.3, site_count)) + 1
    sites = _sites(
        site_count,
        sockets,
        rng.choice([60, 100, 100], site_count),
        sockets * rng.uniform(55, 110, site_count),
        rng.uniform(2000, 10000, site_count),
        rng.uniform(900, 1200, site_count),
        rng.uniform(8, 12, site_count),
    )
    eligible = rng.random((line_count, site_count)) < 0.6
    eligible[np.arange(line_count), rng.integers(site_count, size=line_count)] = True
    return Network(lines, sites, eligible, **GENOA_BUS)


def _lines(*columns: np.ndarray | float) -> Lines:
    count = np.size(columns[0])
    names = np.array([f"L{number:02}" for number in range(1, count + 1)], object)
    return Lines(names, *(np.full(count, column, float) for column in (*columns, 7000, 20000, 150, 0)))


def _sites(count: int, sockets: np.ndarray | int, *columns: np.ndarray | float) -> Candidates:
    names = np.array([f"S{number}" for number in range(1, count + 1)], object)
    return Candidates(
        names, np.full(count, sockets).astype(np.int64), *(np.full(count, column, float) for column in columns)
    )
