"""Someone who runs `evpipe read`, and adds to evpipe.toml whatever it prints."""

import io
import json

import pandas as pd

from evpipe_flows.cli import main


class User:
    def __init__(self, root, capsys):
        self.root, self.capsys, self.settings = root, capsys, root / "evpipe.toml"
        self.settings.write_text('timezone = "Europe/Berlin"\n')
        self.said = self.block = ""

    def set(self, text):
        """Keys for the top of the file, or tables."""
        self.settings.write_text(text if text.startswith("timezone") else f"{self.settings.read_text()}\n{text}\n")

    def save(self, kind, content, name="export.dat"):
        self.kind, self.path = kind, self.root / "inputs" / kind / name
        self.path.parent.mkdir(parents=True, exist_ok=True)
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        self.path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def read(self, *flags):
        """The rows, or None if the file is refused."""
        code = main(["read", str(self.path), "--kind", self.kind, "-w", str(self.root), *flags])
        printed, self.said = self.capsys.readouterr()
        assert code in (0, 2)
        if code:
            return None
        rows = pd.read_csv(io.StringIO(printed))
        times = rows.columns.intersection(["start", "end", "arrival", "departure", "time"])
        return rows.assign(**{name: pd.to_datetime(rows[name], utc=True) for name in times})

    def paste(self, *answers):
        """Pastes once, with these answers in place of the question marks, and reads again with no warning."""
        self.read()
        self.block = block = self.said.partition("\n\n")[2]
        assert block, self.said
        assert block.count('= "?"') == len(answers), block
        for answer in answers:
            assert json.dumps(answer) in block, "it is among the candidates"
            block = block.replace('= "?"', f"= {json.dumps(answer)}", 1)
        self.set(block)
        rows = self.read()
        assert rows is not None and "warning:" not in self.said, f"{self.block}\n{self.said}"
        return rows
