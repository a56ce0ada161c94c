import re
import shlex
from pathlib import Path

import pytest

from evpipe.ingest import reference as inputs_reference
from evpipe.publish import reference as views_reference
from evpipe.settings import reference as settings_reference
from evpipe_flows.cli import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    ("page", "module"), [("inputs", inputs_reference), ("settings", settings_reference), ("views", views_reference)]
)
def test_the_generated_pages_are_current(page, module):
    written = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    assert written == module.reference_page(), f"run: python -m {module.__name__} > docs/{page}.md"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_the_readme_leads_to_every_page():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.is_file(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {path}#{anchor}"
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_command_shown_is_one_that_the_program_takes():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    blocks = re.findall(r"^```\w*\n(.*?)^```", text, re.MULTILINE | re.DOTALL) + re.findall(
        r"^    .*", text, re.MULTILINE
    )
    commands = re.findall(r'^\s*evpipe ([a-z](?:"[^"]*"|[^"\n])*)', "\n".join(blocks), re.MULTILINE)
    assert len(commands) > 20
    for command in commands:
        assert callable(
            build_parser().parse_args(shlex.split(re.sub(r" > [\w.]+$", "", command), comments=True)).command
        )
