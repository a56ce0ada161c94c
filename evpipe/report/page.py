"""Writes report.html from every section that has something to show."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from evpipe import __version__
from evpipe.report.blocks import Chart, Link, Report, Section, Table
from evpipe.report.encoding import cell_text, jsonable
from evpipe.store.runs import Run
from evpipe.workspace import Workspace

ASSETS = Path(__file__).with_name("assets")
OUTDATED_AFTER = timedelta(hours=25)
"""The fleet's page then warns its reader: even a fleet with only a day-ahead run renews it sooner."""


def write_page(run: Run, builders: Sequence[Callable[[Report], Section | None]], name: str | None = None) -> None:
    """Into out/DAY/, or into out/NAME/ for a result of no single day."""
    report = Report(run.db, run.workspace.settings, run.day)
    sections = [section for build in builders if (section := build(report))]
    title = f"{run.day:%A}, {run.day.day} {run.day:%B %Y}" if run.day and not name else str(name).capitalize()
    with (run.out_folder(name) / "report.html").open("w", encoding="utf-8") as file:
        file.writelines(render(run.workspace, title, sections, run.day))


def render(
    workspace: Workspace, title: str, sections: Sequence[Section], day: date | None = None, *, is_index: bool = False
) -> Iterator[str]:
    """The pieces of one HTML file that needs no other."""
    zone, clock_note = _axis_zone(workspace.zone, day)
    now = datetime.now(workspace.zone)
    charts: list[dict[str, Any]] = []

    def add_chart(chart: Chart) -> int:
        charts.append(jsonable({"traces": chart.traces, "layout": chart.layout}, zone))
        return len(charts) - 1

    def table_cells(table: Table) -> dict[str, Any]:
        shown = table.rows.head(table.most_rows)
        return {
            "is_number": [is_numeric_dtype(dtype) and not is_bool_dtype(dtype) for dtype in shown.dtypes],
            "rows": [
                [cell if isinstance(cell, Link) else cell_text(cell, day) for cell in row]
                for row in shown.itertuples(index=False)
            ],
        }

    return _template().generate(
        title=title,
        is_index=is_index,
        workspace=workspace.root.name,
        timezone=workspace.settings.general.timezone,
        written=f"{now:%Y-%m-%d %H:%M}",
        outdated_from=(now + OUTDATED_AFTER).isoformat(timespec="seconds"),
        version=__version__,
        clock_note=clock_note,
        sections=sections,
        kind_of=lambda block: type(block).__name__,
        add_chart=add_chart,
        table_cells=table_cells,
        charts=charts,
        style=_trusted("page.css"),
        script=_trusted("axes.js", "marks.js", "chart.js", "page.js"),
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def _axis_zone(zone: tzinfo, day: date | None) -> tuple[tzinfo, str]:
    """When the clocks change, an axis in local time would fold or tear, so it keeps the offset of noon."""
    if day is not None:
        midnight, noon = datetime.combine(day, time(), zone), datetime.combine(day, time(12), zone)
        if midnight.utcoffset() != (midnight + timedelta(days=1)).utcoffset():
            fixed = timezone(noon.utcoffset() or timedelta())
            return fixed, f"The clocks change on this day. Charts keep {fixed}, the time at noon, all through."
    return zone, ""


def _trusted(*names: str) -> Markup:
    return Markup("\n".join((ASSETS / name).read_text(encoding="utf-8") for name in names))
