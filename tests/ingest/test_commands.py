import shutil

from evpipe.ingest.kinds import all_kinds
from evpipe_flows.cli import main
from tests.support import DAY, Fleet

METER = "Zeit;Wert\n13.06.2026 10:00;1,5\n13.06.2026 10:15;2\n13.06.2026 10:30;kaputt\n13.06.2026 10:45;1\n"
UNDERSTOOD = """\
start,end,site_id,power_kw
2026-06-13T08:00:00+00:00,2026-06-13T08:15:00+00:00,home,6.0
2026-06-13T08:15:00+00:00,2026-06-13T08:30:00+00:00,home,8.0
2026-06-13T08:45:00+00:00,2026-06-13T09:00:00+00:00,home,4.0
"""


def test_read_leads_from_unknown_headers_to_the_rows(fleet, tmp_path, monkeypatch, capsys):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/meter.csv").write_text(METER)
    command = ["read", "meter.csv", "--kind", "load"]
    steps = {
        '[inputs.load.columns]\nstart = "Zeit"\npower_kw = "Wert"': [
            "--column",
            "start=Zeit",
            "--column",
            "power_kw=Wert",
        ],
        "--timezone": ["--timezone", "Europe/Zurich"],
        "--unit": ["--unit", "kWh", "--set", "site_id=home"],
    }
    for advice, flags in steps.items():
        assert main(command) == 2
        printed = capsys.readouterr()
        assert advice in printed.err and not printed.out
        command += flags
    assert main(command) == 0
    printed = capsys.readouterr()
    assert printed.out == UNDERSTOOD
    assert "rejected, line 4: power_kw 'kaputt'" in printed.err and "gap from 2026-06-13T08:30Z" in printed.err

    fleet.settings('[inputs.load]\nsite_id = "home"\nunit = "kWh"\n' + next(iter(steps)))
    assert main([*command[:4], "-w", str(fleet.root)]) == 0
    assert capsys.readouterr().out == UNDERSTOOD
    assert not (fleet.root / "evpipe.duckdb").exists()


def test_a_new_workspace_ingests_and_its_templates_do_not_disturb_a_run(fleet, tmp_path_factory, capsys):
    root = tmp_path_factory.mktemp("new")
    assert main(["init", str(root), "--timezone", "Europe/Zurich"]) == 0
    assert {path.stem for path in (root / "inputs").iterdir()} == {k.name for k in all_kinds().values() if k.tabular}
    capsys.readouterr()
    assert main(["ingest", "-w", str(root), "--no-prefect"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1
    assert main(["init", str(root)]) == 2

    fleet.trips(("08:00", "10:00", 50))
    shutil.copytree(fleet.root, root, dirs_exist_ok=True)
    Fleet(root).run(DAY)
    assert round(Fleet(root).value("SELECT sum(power_kw) / 4 FROM schedule"), 4) == 50 * 0.2


def test_a_later_list_of_bids_replaces_the_same_product_only(fleet):
    header = "start,direction,offered_mw"
    fleet.write("asm_bids/1", f"{header}\n{DAY} 10:00,up,5\n{DAY} 10:00,down,1\n{DAY} 10:00,down,1")
    fleet.write("asm_bids/2", f"{header}\n{DAY} 10:00,UP,3\n{DAY} 10:00,up,3")
    assert main(["ingest", "-w", str(fleet.root), "--no-prefect"]) == 0
    assert fleet.rows("SELECT direction, sum(offered_mw) FROM asm_bids GROUP BY 1 ORDER BY 1") == [
        ("down", 2),
        ("up", 6),
    ]
