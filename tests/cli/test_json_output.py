"""Under --json, stdout holds the result and nothing else."""

import json
import os
import subprocess
import sys

import pytest
import typer

from geoheat_cli._app import _build

NOISY = """
import atexit, os, subprocess, sys

print("said on import")
atexit.register(print, "said at exit")

def make_policy():
    print("said past sys.stdout", file=sys.__stdout__)
    os.write(1, b"said to the descriptor\\n")
    subprocess.run([sys.executable, "-c", "print('said by a child')"])
    return lambda observations, masks: masks.argmax(axis=1)
"""


def test_all_that_a_users_code_prints_goes_to_stderr(tmp_path, short_file):
    (tmp_path / "noisy.py").write_text(NOISY)
    words = ["evaluate", "--policy", "noisy:make_policy", "--scenario", short_file, "--json"]
    command = [sys.executable, "-m", "geoheat_cli", *words, "--episodes", "5"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "noisy:make_policy" in json.loads(done.stdout)["policies"]
    for way in ("on import", "at exit", "past sys.stdout", "to the descriptor", "by a child"):
        assert f"said {way}" in done.stderr


def test_a_sweep_that_imports_a_printing_module_gives_json(geoheat, tmp_path, short_file):
    (tmp_path / "chatty.py").write_text("print('hello')\nmake = lambda: 'greedy'\n")
    plan = f"baselines = ['chatty:make']\nscenarios = ['{short_file}']\nepisodes = 5\n"
    (tmp_path / "plan.toml").write_text(plan)
    try:
        assert geoheat("sweep", "plan.toml", "--json")["ran"] == ["short chatty:make"]
    finally:
        sys.modules.pop("chatty", None)


@pytest.mark.parametrize("words", [["cache"], ["solve", "--scenario", "unknown"]])
def test_a_script_that_calls_main_gets_its_stdout_back(words, tmp_path):
    script = (
        "import contextlib, geoheat_cli\n"
        f"with contextlib.suppress(SystemExit): geoheat_cli.main({[*words, '--json']})\n"
        "print('afterwards')"
    )
    environment = os.environ | {"GEOHEAT_CACHE": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.endswith("afterwards\n")


def test_every_command_names_the_flag_so_that_its_stdout_is_reserved():
    for name, command in typer.main.get_command(_build()).commands.items():
        assert [flag.name for flag in command.params if "--json" in flag.opts] == ["as_json"], name
