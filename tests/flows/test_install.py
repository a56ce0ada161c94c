"""The package as users get it. Its dependencies are those already installed here."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = {"evpipe": "evpipe", "flows": "evpipe_flows", "sql": "evpipe_sql", "data": "evpipe_data"}


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def pip(command, *arguments):
    can_build_here = int(version("setuptools").split(".")[0]) >= 77
    offline = ["--no-build-isolation", "--no-index"] if can_build_here else []
    run(sys.executable, "-m", "pip", command, "--no-deps", "--no-cache-dir", *offline, *arguments)


def install(tmp_path, source):
    project, target = tmp_path / "project", tmp_path / "target"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, project / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, project)
    files = [path.relative_to(project) for path in project.glob("*/**/*") if path.is_file()]
    if source == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, project)
        (package,) = tmp_path.glob("*.whl")
    else:
        author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
        for arguments in (["init"], ["add", "."], ["commit", "-m", "Release"]):
            run("git", *author, *arguments, cwd=project)
        package = f"git+{project.as_uri()}"
    pip("install", "--no-compile", "--target", target, package)
    shutil.rmtree(project)
    assert [file for file in files if not target.joinpath(FOLDERS[file.parts[0]], *file.parts[1:]).exists()] == []
    assert not any((target / name).exists() for name in ("flows", "sql", "data"))
    return target


def contents(target):
    files = [path for name in FOLDERS.values() for path in (target / name).rglob("*") if path.is_file()]
    return {path.relative_to(target): path.read_bytes() for path in [*files, target / "bin/evpipe"]}


def test_an_install_has_every_file_and_runs_the_demo_outside_the_checkout(tmp_path):
    target, from_git = (install(tmp_path / source, source) for source in ("wheel", "git"))
    assert contents(target) == contents(from_git)

    # -S leaves out the hook by which the checkout is installed here.
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(target), str(Path(pytest.__file__).parents[1])])}
    summary = run(sys.executable, "-S", target / "bin/evpipe", "demo", "--no-prefect", cwd=tmp_path, env=env)
    assert "12 vehicles" in summary
    assert list(tmp_path.glob("demo/out/*/report.html")) and list(tmp_path.glob("demo/out/*/ocpp/*.json"))
