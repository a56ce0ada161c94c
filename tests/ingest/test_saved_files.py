"""One table, saved in the ways that people and programs save it."""

import gzip
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest

from evpipe import InputError
from evpipe.ingest import archives
from evpipe.ingest.grids import delimited
from evpipe.ingest.kinds import all_kinds
from tests.ingest.reading import utc, warnings

CLEAN = """\
vehicle_id,start,end,distance_km
007,2026-06-10 08:00,2026-06-10 09:30,12.5
Zoë,2026-06-13 14:00,2026-06-14 00:00,1234.5
"""
EXPECTED = [
    ["007", utc("2026-06-10 06:00"), utc("2026-06-10 07:30"), 12.5],
    ["Zoë", utc("2026-06-13 12:00"), utc("2026-06-13 22:00"), 1234.5],
]
GERMAN = CLEAN.replace(",", ";").replace("12.5", "12,5").replace("1234.5", "1.234,5")
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"vehicle_id": str}, parse_dates=["start", "end"])


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


SHEET = [["Bookings in June"], [], list(FRAME.columns), *FRAME.to_numpy().tolist()]
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").replace("ë", "e\u0308"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "Swiss thousands": CLEAN.replace("1234.5", "1'234.5"),
    "French thousands": GERMAN.replace("1.234", "1\u202f234"),
    "title and footer": f"Bookings, June\nStart;today\n\n{GERMAN};;;\nTotal;;;1.247,0\n\nExported by: the office\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "header in words": CLEAN.replace("vehicle_id,start,end,distance_km", " Vehicle ID,START ,End,Distance (km)"),
    "row of units": CLEAN.replace("distance_km\n", "distance\n,,,m\n").replace("12.5", "12500").replace("4.5", "4500"),
    "units in cells": CLEAN.replace(".5", ".5 km"),
    "spaces and quotes": CLEAN.replace(",", '", "')
    .replace("\n", '"\n"')
    .removesuffix('"')
    .replace("vehicle", '"vehicle'),
    "trailing separators": CLEAN.replace(".5\n", ".5,,\n"),
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "each row in one cell": "".join(f'"{line}";;\n' for line in CLEAN.splitlines()),
    "two exports joined": CLEAN.replace("Zoë", CLEAN.partition("\n")[0] + "\nZoë"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"June/bookings.csv": CLEAN, "__MACOSX/._bookings.csv": "\0"}),
    "xlsx": workbook(notes=[["Ask the office"]], June=SHEET),
    "Parquet": FRAME.to_parquet(),
    "JSON in a wrapper": json.dumps({"count": 2, "data": FRAME.astype(str).to_dict("records")}),
    "JSON lines": FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "JSON by column": FRAME.to_json(date_format="iso"),
    "JSON split": FRAME.to_json(orient="split", date_format="iso"),
}


@pytest.mark.parametrize("name", SAVED)
def test_it_gives_the_same_rows(read_text, name):
    result = read_text(SAVED[name], "bookings")
    assert result.rows.to_numpy().tolist() == EXPECTED
    assert result.rejected.empty


@pytest.mark.parametrize("block_characters", [1, 70, 10_000])
def test_every_line_is_accounted_for(read_text, monkeypatch, block_characters):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block_characters)
    times = "2026-06-10 08:00,2026-06-10 09:00"
    rows = [f'"two\nlines",{times},1', f"a,{times},NA", f"a,{times},-", "", f"b,{times},1,5", f"c,{times},-3"]
    rows += [
        "d,0014-06-10 08:00,2026-06-10 09:00,1",
        f'12" van,{times},2',
        f"NA,{times},3",
        f"e,{times},4",
        "Total,,,9",
    ]
    result = read_text("\n".join(["Title", "vehicle_id,start,end,distance_km", *rows]), "bookings")
    assert result.rows["vehicle_id"].to_dict() == {3: "two\nlines", 6: "a", 11: '12" van', 12: "NA", 13: "e"}
    assert list(result.all_rows.index[result.is_superseded]) == [5]
    assert result.unused.to_dict() == {14: "it is a footer"}
    assert result.rejected.to_dict() == {
        8: "it has 5 cells where the header has 4",
        9: "distance_km '-3' is below 0",
        10: "start '0014-06-10 08:00' is not between the years 1980 and 2100",
    }


def test_a_last_row_of_words_is_kept_where_it_is_a_whole_row(read_text):
    sites = read_text("site_id,import_limit_kw\nDepot North,11\nDepot South,\n", "sites")
    assert list(sites.rows["site_id"]) == ["Depot North", "Depot South"]
    vehicles = read_text("vehicle_id,battery_kwh,category\nVan one,,M\n\nVan two,,van\n", "vehicles")
    assert list(vehicles.rows["vehicle_id"]) == ["Van one", "Van two"]


def test_short_rows_count_only_where_all_of_a_template_is_typed_so(read_text):
    template = ",".join(all_kinds()["sites"].column_names)
    assert list(read_text(f"{template}\nhome,11\nyard", "sites").rows["site_id"]) == ["home", "yard"]
    whole = "home" + "," * template.count(",")
    assert list(read_text(f"{template}\n{whole}\nyard,1", "sites").rejected.index) == [3]


def test_a_table_of_one_column_is_not_split(read_text):
    assert list(read_text("site_id\na;b\nc;d", "sites").rows["site_id"]) == ["a;b", "c;d"]


def test_a_guessed_code_page_is_announced_and_can_be_set(read_text):
    polish = read_text("site_id\nBiałystok\n".encode("cp1250"), "sites")
    assert list(polish.rows["site_id"]) == ["Białystok"]
    assert 'encoding = "cp1250"' in polish.notes[0].message
    assert list(read_text("site_id\nМосква\n".encode("cp1251"), "sites", encoding="cp1251").rows["site_id"]) == [
        "Москва"
    ]


def test_the_files_of_an_archive_follow_each_other(read_text):
    result = read_text(zipped({"10.csv": CLEAN.replace("12.5", "7"), "2.csv": CLEAN}), "bookings")
    assert result.rows["distance_km"].to_dict() == {5: 7, 6: 1234.5}


ENTITIES = (
    '<!DOCTYPE r [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><Publication_MarketDocument>&b;</Publication_MarketDocument>'
)
REFUSED = {
    "empty": (b"", "it is empty"),
    "open quote": (CLEAN.replace("12.5", '"12.5'), "line 2: not valid CSV"),
    "mostly wrong": (CLEAN + "x,1,2,3\n" * 3, "line 4: 3 of 5 rows cannot be used"),
    "column twice": (CLEAN.replace("distance_km", "End"), "column 'end': the header has this column twice"),
    "Cyrillic": (CLEAN.replace("Zoë", "Москва").encode("cp1251"), "line 3: the text is not UTF-8.*encoding ="),
    "mixed encodings": (CLEAN.encode().replace(b"007", b"\xe9"), "line 2: the text is not UTF-8"),
    "picture": (b"\x89PNG\r\n\x1a\n", "neither text nor a table"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "damaged"),
    "cut workbook": (SAVED["xlsx"][:-200], "damaged"),
    "cut Parquet": (SAVED["Parquet"][:-20], "damaged"),
    "cut JSON": (SAVED["JSON in a wrapper"][:-2], "not valid JSON"),
    "two sheets": (workbook(May=SHEET, June=SHEET), 'several sheets.*sheet = "[?]".*"May", "June"'),
    "entities": (ENTITIES, "entities, which are not expanded"),
    "web page": ("<html><body>Log in</body></html>", "layout that is not known"),
    "gzip past the limit": (gzip.compress(b"0" * 3_000_000), "unpacked, it is larger than the limit of 1 MB"),
    "zip past the limit": (zipped({"a.csv": "0" * 3_000_000}), "unpacked, it is larger than the limit of 1 MB"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(read_text, monkeypatch, name):
    monkeypatch.setattr(archives, "ALWAYS_UNPACKED_BYTES", 1_000_000)
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=f"(?s){message}"):
        read_text(content, "bookings")


def test_cells_that_are_shown_as_percent_are_divided_once(read_text):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["vehicle_id", "time", "soc (%)"])
    for line, (value, style) in enumerate([(0.8, "0%"), (0.355, "0.0%"), (60, '0"%"'), (0.5, "General")], 2):
        book.active.append([f"car {line}", "2026-06-10 08:00", value])
        book.active.cell(line, 3).number_format = style
    book.save(content)
    assert list(read_text(content.getvalue(), "telemetry").rows["soc"]) == [0.8, 0.355, 0.6, 0.005]


def test_errors_and_formulas_with_no_result_are_pointed_out(read_text):
    cells = ["=100+200", "#REF!", "#N/A", 5]
    rows = [[f"car {n}", "2026-06-10 08:00", "2026-06-10 09:00", cell, "#DIV/0!"] for n, cell in enumerate(cells)]
    result = read_text(workbook(June=[[*FRAME.columns, "speed"], *rows]), "bookings")
    assert list(result.rows["distance_km"].fillna(-1)) == [-1, -1, -1, 5]
    (warning,) = warnings(result)
    assert (
        "'distance_km' is read as empty where line 2 has a formula with no saved result, line 3 has #REF!;" in warning
    )
