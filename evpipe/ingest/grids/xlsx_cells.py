"""What the values of an xlsx sheet do not tell: which cells are shown as percent, and which have lost their value."""

import re
import zipfile
from functools import cached_property
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element

BUILT_IN_PERCENT_FORMATS = {"9", "10"}
CELL = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")'
ERROR = re.compile(CELL + rb'[^>]*?\bt="e"[^>]*>(?:<[^v>]*f\b[^>]*>[^<]*)*<(?:\w+:)?v>(?!#N/A)([^<]+)')
# A formula whose result is an empty text has t="str".
NO_RESULT = re.compile(
    CELL + rb'(?![^>]*\bt="str")[^>]*><(?:\w+:)?f\b[^>]*>(?:[^<]*</[\w:]+>)??(?:</?(?:\w+:)?v ?/?>)*</(?:\w+:)?c>'
)


class XlsxCells:
    """Columns are numbered from 0 and lines from 1. For a workbook of another format, nothing is found."""

    def __init__(self, path: Path, sheet: str) -> None:
        self._path, self._sheet = path, sheet

    def lost(self) -> list[tuple[int, int, str]]:
        """The column, line and content of each cell that reads as empty although it is not. #N/A does mean empty."""
        xml = self._sheet_xml
        found = ERROR.findall(xml) if b't="e"' in xml else []
        if re.search(rb"[<:]f[ >]", xml):
            found += [(*place, b"a formula with no saved result") for place in NO_RESULT.findall(xml)]
        return sorted((column_number(letters) - 1, int(line), text.decode()) for letters, line, text in found)

    def percent_lines(self, column: int) -> list[int]:
        """Such a cell holds 0.8 where it shows 80%."""
        styles = self._tree("xl/styles.xml")
        codes = {style.get("numFmtId"): style.get("formatCode", "") for style in styles.iterfind("{*}numFmts/*")}
        # A quoted or escaped sign is only printed after the number.
        formats = BUILT_IN_PERCENT_FORMATS | {key for key in codes if "%" in re.sub(r'"[^"]*"|[\\_*].', "", codes[key])}
        numbers = {n for n, style in enumerate(styles.iterfind("{*}cellXfs/*")) if style.get("numFmtId") in formats}
        cells = re.findall(CELL + rb'[^>]*?\bs="(\d+)"', self._sheet_xml) if numbers else []
        return [int(line) for at, line, style in cells if int(style) in numbers and column_number(at) - 1 == column]

    @cached_property
    def _sheet_xml(self) -> bytes:
        sheets = self._tree("xl/workbook.xml").iterfind("{*}sheets/*")
        named = [sheet.attrib for sheet in sheets if sheet.get("name") == self._sheet]
        links = [value for attributes in named for key, value in attributes.items() if key.endswith("}id")]
        for link in self._tree("xl/_rels/workbook.xml.rels"):
            if link.get("Id") in links:
                return self._part(str(PurePosixPath("/xl", link.get("Target", "")))[1:])
        return b""

    def _tree(self, name: str) -> Element:
        from defusedxml.ElementTree import ParseError, fromstring

        try:
            root: Element = fromstring(self._part(name))
        except (ParseError, ValueError):
            return Element("none")
        return root

    def _part(self, name: str) -> bytes:
        try:
            with zipfile.ZipFile(self._path) as archive:
                return archive.read(name)
        except (zipfile.BadZipFile, KeyError):
            return b""


def column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
