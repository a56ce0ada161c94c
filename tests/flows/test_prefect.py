"""Against one real Prefect server: the one that `evpipe serve` starts."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pytest
import yaml
from pytest import approx

from evpipe.studies.synthetic.demo import carsharing_inputs
from tests.support import DAY, Fleet, evpipe

PREFECT_YAML = Path(__file__).parents[2] / "prefect.yaml"
PATIENCE_S = 900
SERVED = """
[deployments.day-ahead]
cron = "30 0 29 2 *"
[deployments.ingest]
enabled = false
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.5)
    return result


@contextmanager
def background(log, *arguments, **options):
    with log.open("w") as output:
        command = [sys.executable, "-m", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=log.parent, process_group=0, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()


class Server:
    def __init__(self, process, port, fleet, log):
        self.process, self.fleet, self.log = process, fleet, log
        self.url = f"http://127.0.0.1:{port}"
        self.env = {"PREFECT_API_URL": f"{self.url}/api"}

    def post(self, path, **body):
        def answer():
            # A busy server says 503, on which Prefect's own client also asks again.
            response = httpx.post(f"{self.url}/api/{path}", json=body, timeout=120)
            return response.status_code != 503 and response

        return until(answer).raise_for_status().json()

    def python(self, *arguments, cwd=None, **env):
        command = [sys.executable, *map(str, arguments)]
        result = subprocess.run(command, env=os.environ | self.env | env, cwd=cwd, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr

    def deployments(self, name):
        return self.post("deployments/filter", deployments={"name": {"any_": [name]}})

    def schedule(self, deployment, instant):
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": instant}}
        return self.post(f"deployments/{deployment['id']}/create_flow_run", state=state)["id"]

    def of_run(self, what, run_id):
        if what == "logs":
            return self.post("logs/filter", logs={"flow_run_id": {"any_": [run_id]}})
        return self.post(f"{what}/filter", flow_runs={"id": {"any_": [run_id]}})

    def end_of(self, run_id):
        def final_state():
            state = self.of_run("flow_runs", run_id)[0]["state"]
            return state if state["type"] in ("COMPLETED", "FAILED", "CRASHED") else None

        return until(final_state)

    def run_of(self, fleet):
        (run,) = [run for run in self.post("flow_runs/filter") if run["parameters"].get("workspace") == str(fleet.root)]
        return run["id"]


@pytest.fixture(scope="module", autouse=True)
def rare_garbage_collection(tmp_path_factory):
    """For the twenty or so processes that import Prefect here, of which the search for cycles takes a quarter."""
    folder = tmp_path_factory.mktemp("startup")
    (folder / "sitecustomize.py").write_text("import gc\ngc.set_threshold(100_000, 20, 20)\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        yield


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("serve"), free_port()
    fleet, log = Fleet.simple(folder / "served"), folder / "serve.log"
    fleet.settings(SERVED)
    env = os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "2"}
    with background(log, "evpipe_flows.cli", "serve", "-w", fleet.root, "--port", port, env=env) as process:
        until(lambda: "Prefect's UI" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        server = Server(process, port, fleet, log)
        until(lambda: server.deployments("served"))
        yield server


def test_serve_has_a_ui_and_schedules_in_the_fleets_zone(server):
    assert "<html" in httpx.get(server.url, follow_redirects=True).text
    assert httpx.get(f"{server.url}/api/admin/settings").json()["server"]["analytics_enabled"] is False
    (deployment,) = server.deployments("served")
    schedule = deployment["schedules"][0]["schedule"]
    assert (schedule["cron"], schedule["timezone"]) == ("30 0 29 2 *", "Europe/Zurich")


def test_a_served_run_that_starts_late_plans_the_day_it_was_due_for(server):
    # Due on 9 June in Zurich, when it was still the 8th in UTC.
    server.fleet.prices(day="2024-06-10")
    server.fleet.trips(("2024-06-10 08:00", "2024-06-10 09:00", 50))
    run_id = server.schedule(*server.deployments("served"), "2024-06-08T22:30:00Z")
    assert server.end_of(run_id)["type"] == "COMPLETED", server.log.read_text()
    assert server.fleet.rows("SELECT day, status FROM runs") == [(date(2024, 6, 10), "ok")]
    assert server.of_run("flow_runs", run_id)[0]["name"] == "day-ahead 2024-06-10"
    artifact, link = sorted(server.of_run("artifacts", run_id), key=lambda artifact: artifact["key"])
    address = re.search(r"The fleet's page: (\S+)", server.log.read_text())[1]
    assert f"({address}2024-06-10/report.html)" in link["data"]
    assert "Monday, 10 June 2024" in httpx.get(f"{address}2024-06-10/report.html").text
    assert {kpi["name"]: kpi["value"] for kpi in json.loads(artifact["data"])}["cost"] == approx(10 * 0.3)
    stages = {"ingest", "derive", "solve 1 of 1", "fit", "audit", "publish"}
    until(lambda: {task["name"] for task in server.of_run("task_runs", run_id)} == stages)


def test_a_served_run_that_is_killed_notifies(server, hook, web):
    web.answers = [(503, "")]
    fetch = f'[fetch.load]\nurl = "{web.url}"\nwait_minutes = 60'
    server.fleet.settings(f'{SERVED}\n{fetch}\n[notify]\nwebhook_url = "{hook.url}"')
    run_id = server.schedule(*server.deployments("served"), "2024-06-09T12:00:00Z")
    until(lambda: web.seen)
    (run_process,) = [
        child
        for child in pytest.importorskip("psutil").Process(server.process.pid).children()
        if child.environ().get("PREFECT__FLOW_RUN_ID") == run_id
    ]
    run_process.kill()
    assert server.end_of(run_id)["type"] == "CRASHED"
    failures = until(lambda: [message for message in hook.messages if message["event"] == "failed"])
    assert "crashed" in failures[0]["body"]


def test_serve_catches_up_on_what_fell_due_while_it_was_down(server, fleet, hook, tmp_path):
    # In this zone it is about noon, so no day ends during the test. Only tomorrow has prices.
    zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
    today = datetime.now(ZoneInfo(zone)).date()
    tomorrow = today + timedelta(days=1)
    tables = f'{SERVED.replace("30 0 29 2 *", f"0 6 {today.day} * *")}[notify]\nwebhook_url = "{hook.url}"'
    (fleet.root / "evpipe.toml").write_text(f'timezone = "{zone}"\nlookahead_hours = 0\n{tables}')
    fleet.write("prices", f"start,end,buy_per_kwh\n{tomorrow} 00:00,{tomorrow + timedelta(days=1)} 00:00,0.3")
    env, log = os.environ | server.env | {"PREFECT_RUNNER_POLL_FREQUENCY": "2"}, tmp_path / "serve.log"
    with background(log, "evpipe_flows.cli", "serve", "-w", fleet.root, "--port", free_port(), env=env) as process:
        until(lambda: hook.messages or process.poll() is not None)
    assert fleet.rows("SELECT day FROM latest_plans") == [(tomorrow,)], log.read_text()
    assert [message["subject"] for message in hook.messages] == [f"evpipe, fleet: {today} has no plan"]


def test_a_worker_runs_the_deployments_of_prefect_yaml(server, fleet, tmp_path):
    (fleet.root / "evpipe.toml").write_text('timezone = "America/Los_Angeles"\nlookahead_hours = 0')
    fleet.prices(day="2024-06-09", days=3)
    template = {"job_configuration": {"env": "{{ env }}"}, "variables": {"properties": {"env": {"type": "object"}}}}
    server.post("work_pools/", name="evpipe", type="process", base_job_template=template)
    (tmp_path / "prefect.yaml").write_text(PREFECT_YAML.read_text())
    env = {"EVPIPE_WORKSPACE": str(fleet.root), "EVPIPE_TIMEZONE": "America/Los_Angeles"}
    server.python("-m", "prefect", "--no-prompt", "deploy", "--all", cwd=tmp_path, **env)

    (deployment,) = server.deployments("day-ahead")
    upcoming = until(lambda: server.post("flow_runs/filter", deployments={"id": {"any_": [deployment["id"]]}}))
    due = datetime.fromisoformat(upcoming[0]["expected_start_time"]).astimezone(ZoneInfo("America/Los_Angeles"))
    assert f"{due:%H:%M}" == "14:20"
    for listed in server.post("deployments/filter", work_pools={"name": {"any_": ["evpipe"]}}):
        httpx.post(f"{server.url}/api/deployments/{listed['id']}/pause_deployment").raise_for_status()

    # Due on 9 June in Los Angeles, when it was the 10th in UTC.
    run_id = server.schedule(deployment, "2024-06-10T03:00:00Z")
    worker = "-m prefect worker start --pool evpipe --type process --install-policy never --run-once"
    server.python(*worker.split(), cwd=tmp_path, TZ="Asia/Tokyo")
    assert server.end_of(run_id)["type"] == "COMPLETED"
    assert fleet.rows("SELECT DISTINCT day FROM schedule") == [(date(2024, 6, 10),)]


def test_prefect_yaml_lists_what_serve_finds():
    code = """if True:
        import json
        from evpipe_flows.serving import all_deployments
        print(json.dumps({
            name: [f"{d.flow.fn.__module__}.{d.flow.fn.__name__}", d.cron, d.skips_when_busy]
            for name, d in all_deployments().items()
        }))"""
    found = json.loads(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)
    assert found == {
        entry["name"]: [entry["entrypoint"], entry["schedules"][0]["cron"], "concurrency_limit" in entry]
        for entry in yaml.safe_load(PREFECT_YAML.read_text())["deployments"]
    }


def test_a_secret_block_retries_and_a_notification_block(server, fleet, web, hook):
    token = "kept-in-a-block"
    blocks = f"""if True:
        from prefect.blocks.notifications import CustomWebhookNotificationBlock
        from prefect.blocks.system import Secret
        Secret(value="{token}").save("entsoe-token")
        message = {{"body": "{{{{body}}}}"}}
        CustomWebhookNotificationBlock(name="x", url="{hook.url}", json_data=message).save("fleet")"""
    server.python("-c", blocks)
    web.answers = [(503, ""), (429, "", {"Retry-After": 2}), (401, "")]
    entsoe = f'[entsoe]\narea = "CH"\nurl = "{web.url}"\nretry_seconds = 0.1'
    fleet.settings(f'{entsoe}\n[notify]\nblock = "custom-webhook/fleet"')
    result = evpipe("run", "-w", fleet.root, "--day", "2026-06-11", env=server.env)
    assert result.returncode == 2 and "refused the token" in result.stderr and "Traceback" not in result.stderr
    assert [request.query["securityToken"] for request in web.seen] == [token] * 3
    assert web.seen[2].time_s - web.seen[1].time_s >= 2
    assert "refused the token" in hook.messages[0]["body"]

    run_id = server.run_of(fleet)
    assert server.end_of(run_id)["type"] == "FAILED"
    counts = {"fetch prices for 2026-06-11": 3, "ingest": 1, "derive": 1}
    until(lambda: {task["name"]: task["run_count"] for task in server.of_run("task_runs", run_id)} == counts)
    recorded = str([server.of_run(what, run_id) for what in ("logs", "flow_runs", "task_runs")])
    assert "trying again" in recorded and token not in recorded + result.stderr


def test_a_stage_that_hangs_times_out(server, fleet):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        limits = "[tasks]\ntimeout_minutes = 0.1\n[solver]\ntime_limit_seconds = 1"
        fleet.settings(f'{limits}\n[fetch.load]\nurl = "http://127.0.0.1:{silent.getsockname()[1]}"')
        result = evpipe("run", "-w", fleet.root, "--day", DAY, env=server.env)
    assert result.returncode == 1 and "did not finish within 7 s" in result.stderr and "Traceback" not in result.stderr


def test_a_server_that_does_not_answer_is_explained(fleet):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        env = {"PREFECT_API_URL": f"http://127.0.0.1:{closed.getsockname()[1]}/api"}
        result = evpipe("ingest", "-w", fleet.root, env=env)
    assert result.returncode == 1 and "--no-prefect" in result.stderr and "Traceback" not in result.stderr


WORKER_PRELOAD = """
import os, sys
import evpipe.solve.exact as exact

def keep_out(event, arguments):
    if event == "open" and str(arguments[0]).startswith({workspace!r}):
        raise RuntimeError("a worker has no workspace")

def solve(*arguments, real=exact.solve):
    print("solving a batch", flush=True)
    return os.kill(os.getpid(), 9) if {dies} else real(*arguments)

sys.addaudithook(keep_out)
exact.solve = solve
"""


def test_dask_gives_the_same_plan_when_a_worker_is_killed(server, fleet, tmp_path):
    pytest.importorskip("prefect_dask")
    for kind, rows in carsharing_inputs(80, date.fromisoformat(DAY), 1, seed=3).items():
        fleet.write(kind, rows.to_csv(index=False))
    here = fleet.run(method="exact")
    plan = "SELECT vehicle_id, epoch(start), round(power_kw, 6) FROM schedule ORDER BY ALL"
    expected, port = fleet.rows(plan), free_port()
    fleet.settings(f'[tasks]\ndask_address = "tcp://127.0.0.1:{port}"')
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(background(tmp_path / "scheduler.log", "dask", "scheduler", "--port", port, *loopback))
        logs, workers = [tmp_path / "doomed/log", tmp_path / "survivor/log"], []
        for log, dies in zip(logs, (True, False)):
            log.parent.mkdir()
            (log.parent / "preload.py").write_text(WORKER_PRELOAD.format(workspace=str(fleet.root), dies=dies))
            options = ["--no-nanny", "--nthreads", 1, "--preload", "preload.py", *loopback]
            workers.append(stack.enter_context(background(log, "dask", "worker", f"tcp://127.0.0.1:{port}", *options)))
        until(lambda: all("Registered to" in log.read_text() for log in logs))
        result = evpipe("run", "-w", fleet.root, "--day", DAY, "--method", "exact", env=server.env)
        assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
        assert workers[0].poll() == -signal.SIGKILL
    assert logs[1].read_text().count("solving a batch") > 1
    assert fleet.rows("SELECT objective FROM runs") == [(approx(here.objective),)] * 2
    assert fleet.rows(plan) == expected


def test_ctrl_c_ends_serve_and_its_server(server):
    os.killpg(server.process.pid, signal.SIGINT)
    assert server.process.wait(PATIENCE_S) == 0
    assert "Traceback" not in server.log.read_text()
    with pytest.raises(httpx.ConnectError):
        httpx.get(server.url)
