"""What was read, what was rejected, and what was assumed."""

from evpipe.report import in_force
from evpipe.report.blocks import Block, Report, Section, Table, Text

MOST_ROWS = 100


def build(report: Report) -> Section:
    notices = in_force.notices(report)[["level", "message"]].set_axis(["Level", "Notice"], axis=1)
    files = report.frame(
        """SELECT file AS "File", format AS "Format", rows_read AS "Rows read", rows_rejected AS "Rows rejected",
                  ingested_at AS "Read at"
           FROM input_files WHERE file LIKE 'inputs/%' ORDER BY kind, rank DESC"""
    )
    rejected = report.frame(
        f"""SELECT file AS "File", line AS "Line", reason AS "Reason", count(*) OVER () AS total
            FROM rejected_rows ORDER BY file, line LIMIT {MOST_ROWS}"""
    )
    blocks: list[Block] = [Table(notices, "Assumptions and warnings")] if len(notices) else []
    blocks.append(Table(files, "Input files", MOST_ROWS))
    notes = report.frame(
        'SELECT file AS "File", level AS "Level", message AS "Note" FROM input_notes ORDER BY 2 DESC, 1'
    )
    blocks += [Table(notes, "How files were read", MOST_ROWS)] if len(notes) else []
    if rejected.empty:
        blocks.append(Text("No input row was rejected."))
    else:
        total = rejected.pop("total").iloc[0]
        blocks.append(
            Table(rejected, f"Rejected rows: {total:,}" + f", the first {MOST_ROWS} shown" * int(total > MOST_ROWS))
        )
    return Section("Data quality", blocks)
