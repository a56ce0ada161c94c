"""The Python API, as a notebook uses it."""

import inspect
from datetime import date, datetime, time

import numpy as np
import pandas as pd
import pytest

from evpipe import InputError
from evpipe.workspace import Workspace
from evpipe_flows import api
from evpipe_flows.commands import COMMANDS
from tests.support import CAR, DAY

SETTINGS = {"timezone": "Europe/Zurich", "lookahead_hours": 0, "step_minutes": np.int64(60)}
CALLS = {
    "day_ahead": lambda root: api.run_day(root, DAY),
    "backfill": lambda root: api.run_days(root, DAY, pd.Timestamp("2026-06-11")),
    "replan": lambda root: api.replan(root, f"{DAY} 14:00"),
    "backtest": lambda root: api.backtest(root, DAY, DAY, service_levels=(0.9,)),
    "forecast": lambda root: api.forecast(root, "load", DAY),
    "flex": lambda root: api.flex(root, DAY, at="9:30", envelope=False),
    "aggregate": lambda root: api.aggregate(root, DAY, cars=5, scheduler="abc"),
    "balance": lambda root: api.balance(root, DAY, method="hho"),
    "blocks": lambda root: api.blocks(root, DAY, bus="18m"),
    "electrify": lambda root: api.electrify(root, DAY, buses=["12m"], temperatures_c=[-5]),
    "periodic": lambda root: api.periodic(root, DAY, site="depot"),
    "siting": lambda root: api.siting(root, DAY),
    "ingest": api.ingest,
    "prune": lambda root: api.prune(root, before=DAY),
}


def test_a_day_is_planned_from_frames_and_planned_again_when_they_change(no_report):
    hours = pd.date_range(DAY, periods=24, freq="h", tz="Europe/Zurich")
    shift = {"vehicle_id": [7.0], "days": [["mon", "wed"]], "start": time(8), "end": "17:00", "distance_km": 150}
    root = api.make_workspace(
        SETTINGS,
        vehicles=pd.DataFrame([CAR | {"vehicle_id": 7, "soc_end": 0.1}]).set_index("vehicle_id"),
        shifts=pd.DataFrame(shift),
        prices=pd.DataFrame({"buy_per_kwh": np.where(hours.hour == 3, 0.1, 0.3)}, hours),
    )
    # It holds 25 kWh and needs 5 + 30.
    assert api.run_day(root, DAY).day == date(2026, 6, 10)
    assert api.query(root, "SELECT cost FROM daily")["cost"].tolist() == pytest.approx([10 * 0.1])
    night = {"start": time(5), "end": "06:00", "buy_adder_per_kwh": -0.25}
    api.update_workspace(
        root,
        SETTINGS | {"tariffs": {"default": {"periods": [night]}}},
        shifts=pd.DataFrame(shift | {"distance_km": 175}),
    )
    api.run_day(root, DAY)
    assert api.query(root, "SELECT cost FROM daily")["cost"].tolist() == pytest.approx([10 * 0.05 + 5 * 0.1])
    assert "14:00" in str(api.replan(root, f"{DAY} 14:00"))


def test_every_flow_is_reached_with_all_of_its_parameters(fleet, monkeypatch):
    others = {"run", "demo", "init", "read", "query", "serve", "study"}
    assert {command.name for command in COMMANDS} - others <= CALLS.keys()
    seen = {}

    def launch(name, pipeline, *, use_prefect, **parameters):
        seen[name] = parameters
        assert set(inspect.signature(pipeline).parameters) - {"runner", "model_file"} == parameters.keys()
        return pd.Series({"text": "", "planned": []})

    monkeypatch.setattr(api, "launch", launch)
    for call in CALLS.values():
        call(fleet.root)
    assert len(seen) == len(CALLS)
    assert (seen["backfill"]["first_day"], seen["backfill"]["last_day"]) == (date(2026, 6, 10), date(2026, 6, 11))
    assert (seen["replan"]["at"], seen["flex"]["at"]) == (datetime(2026, 6, 10, 14), time(9, 30))


def test_settings_keep_their_text_and_wrong_arguments_change_nothing(tmp_path, fleet):
    odd = 'a "b".c\n\\ü'
    root = api.make_workspace({"timezone": "UTC", "currency": odd, "tariffs": {odd: {}}}, folder=tmp_path / "new")
    assert Workspace.open(root).settings.general.currency == odd
    before = (root / "evpipe.toml").read_text()
    for call, message in [
        (lambda: api.update_workspace(root, SETTINGS, vehicle=pd.DataFrame()), "nearest known kind, 'vehicles'"),
        (lambda: api.update_workspace(root, SETTINGS, gtfs=pd.DataFrame()), "pass the path of a file"),
        (lambda: api.update_workspace(root, SETTINGS | {"step_minute": 5}), "'step_minutes'"),
        (lambda: api.make_workspace(SETTINGS, folder=fleet.root), "a workspace already"),
        (lambda: api.run_day(root, "10.6."), "write it as 2026-06-10"),
        (lambda: api.aggregate(root, cars=0), "whole number"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert (root / "evpipe.toml").read_text() == before
