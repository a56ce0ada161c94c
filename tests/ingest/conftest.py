import pytest

from tests.ingest.pasting import User
from tests.ingest.reading import read


@pytest.fixture
def read_text(tmp_path):
    """Reads text or bytes as a file whose name tells nothing."""

    def read_content(content, kind, **settings):
        path = tmp_path / "export.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, kind, **settings)

    return read_content


@pytest.fixture
def user(tmp_path, capsys):
    return User(tmp_path, capsys)
