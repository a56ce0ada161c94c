"""Nothing that a release made public goes. Additions are free."""

import re

import pytest

from tests.release.interface import INTERFACES, current_lines, entry_point


@pytest.fixture(scope="module")
def current():
    return set(current_lines())


@pytest.mark.parametrize("release", sorted(INTERFACES.glob("*.txt")), ids=lambda path: path.stem)
def test_all_that_it_made_public_is_still_there(release, current):
    text = release.read_text(encoding="utf-8")
    # New deployments may use other entry points, as long as the stored ones still load.
    stored = {line for path in re.findall(r"^entrypoint (\S+) is", text, re.MULTILINE) for line in entry_point(path)}
    gone = [line for line in text.splitlines() if line not in current and line not in stored]
    assert not gone, "\n".join(["gone or changed:", *gone])
