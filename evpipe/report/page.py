"""Writes report.html from every section that has something to show."""

import importlib.util
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta, timezone, tzinfo
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from evpipe import __version__
from evpipe.report.blocks import Chart, Report, Section, Table
from evpipe.report.encoding import cell_text, jsonable
from evpipe.store.runs import Run

ASSETS = Path(__file__).with_name("assets")


def write_page(run: Run, builders: Sequence[Callable[[Report], Section | None]], name: str | None = None) -> None:
    """Into out/DAY/, or into out/NAME/ for a result of no single day."""
    report = Report(run.db, run.workspace.settings, run.day)
    sections = [section for build in builders if (section := build(report))]
    zone, clock_note = _axis_zone(run)
    charts: list[dict[str, Any]] = []

    def add_chart(chart: Chart) -> int:
        charts.append(jsonable({"traces": chart.traces, "layout": chart.layout}, zone))
        return len(charts) - 1

    def table_cells(table: Table) -> dict[str, Any]:
        shown = table.rows.head(table.most_rows)
        return {
            "is_number": [is_numeric_dtype(dtype) and not is_bool_dtype(dtype) for dtype in shown.dtypes],
            "rows": [[cell_text(value, run.day) for value in row] for row in shown.itertuples(index=False)],
        }

    page = _template().generate(
        title=f"{run.day:%A}, {run.day.day} {run.day:%B %Y}" if run.day and not name else str(name).capitalize(),
        workspace=run.workspace.root.name,
        timezone=run.workspace.settings.general.timezone,
        written=f"{datetime.now(run.workspace.zone):%Y-%m-%d %H:%M}",
        version=__version__,
        clock_note=clock_note,
        sections=sections,
        kind_of=lambda block: type(block).__name__,
        add_chart=add_chart,
        table_cells=table_cells,
        charts=charts,
        style=_trusted(ASSETS / "page.css"),
        script=_trusted(ASSETS / "page.js"),
        plotly=_trusted(_plotly_folder() / "package_data" / "plotly.min.js"),
    )
    with (run.out_folder(name) / "report.html").open("w", encoding="utf-8") as file:
        file.writelines(page)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def _axis_zone(run: Run) -> tuple[tzinfo, str]:
    """When the clocks change, an axis in local time would fold or tear, so it keeps the offset of noon."""
    zone = run.workspace.zone
    if run.day is not None:
        midnight, noon = datetime.combine(run.day, time(), zone), datetime.combine(run.day, time(12), zone)
        if midnight.utcoffset() != (midnight + timedelta(days=1)).utcoffset():
            fixed = timezone(noon.utcoffset() or timedelta())
            return fixed, f"The clocks change on this day. Charts keep {fixed}, the time at noon, all through."
    return zone, ""


def _plotly_folder() -> Path:
    """Found without importing Plotly's Python side, which the page does not use."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent


def _trusted(path: Path) -> Markup:
    return Markup(path.read_text(encoding="utf-8"))
