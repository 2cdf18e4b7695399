"""Shipped references are used if, and only if, the present code would give them."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from geoheat_baselines import LowerBound, solve
from geoheat_baselines._bound import search
from geoheat_baselines._solvers import bends_sharply, grid_design, reference_grid
from geoheat_baselines._solvers.induction import ExpectedValues
from geoheat_baselines._solvers.interpolating import backup
from geoheat_env import Action, TransitionOperator, load_scenario
from geoheat_env._mdp import tables_for
from geoheat_env._physics import TANK
from geoheat_env._scenario import HOUSE_COUNTS
from geoheat_studies import _shipped, _signatures
from geoheat_studies._bounds import bound_checks, find_bound
from geoheat_studies._shipped import SHIPPED, ShippedFile
from geoheat_studies._winter import references
from geoheat_studies._winter.records import HouseSet, Record

ROOT = Path(__file__).parents[3]
PACKAGE_FOLDERS = ("geoheat_env", "baselines", "agents", "studies", "cli")
SOLVERS = "baselines/geoheat_baselines/_solvers"
BACKUP = f"{SOLVERS}/interpolating/backup.py"
HOUSES = HouseSet()
USUAL_HOUSE = 0
SHARP_BEND_HOUSE = 4
BOTH = [USUAL_HOUSE, SHARP_BEND_HOUSE]


@pytest.fixture(autouse=True)
def other_code(tmp_path, monkeypatch):
    """The shortcut is out of date, and no verdict or solution is cached or outlives the test."""
    signatures = tmp_path / "signatures.json"
    document = json.loads(_shipped.SIGNATURES_FILE.read_text())
    signatures.write_text(json.dumps(document | {"confirmed_code": "other code"}))
    monkeypatch.setattr(_shipped, "SIGNATURES_FILE", signatures)
    monkeypatch.setenv("GEOHEAT_CACHE", str(tmp_path / "cache"))


def used(indices=BOTH):
    return [episode.house for episode in references.shipped_reference(HOUSES, indices)]


def forbid_checks(monkeypatch):
    monkeypatch.setattr(ShippedFile, "differences", lambda *_: pytest.fail("a check was run"))


@pytest.mark.slow
@pytest.mark.parametrize("split", HOUSE_COUNTS)
def test_the_present_code_gives_every_shipped_episode(split, caplog):
    count = HOUSE_COUNTS[split]
    episodes = references.shipped_reference(HouseSet(split=split), list(range(count)))
    assert len(episodes) == count, caplog.text


@pytest.mark.slow
def test_the_present_code_gives_the_shipped_bounds():
    checks = {ROOT / "leaderboard/bounds.csv": references.search_checks()}
    checks |= {path: bound_checks(LowerBound.load(path)) for path in SHIPPED.glob("*.npz")}
    assert len(checks) == 3
    for path, own_checks in checks.items():
        assert ShippedFile(path).remembered_differences(own_checks) == []


def test_the_checked_plants_use_every_action_and_both_kinds_of_grid():
    plants = references.short_plants(references._SOLVED_STEPS)
    best = set()
    for name, plant in plants.items():
        assert bends_sharply(tables_for(plant)) == (name == "sharp bend")
        solution = solve(plant, resolution=0.5)
        states = _signatures._probe_states(solution.operator, np.random.default_rng(0), 2000)
        best.update(solution.q_values(12, states).argmin(axis=1))
    assert best == set(Action)


def test_other_code_is_checked_once(monkeypatch):
    assert used([USUAL_HOUSE]) == [USUAL_HOUSE]
    forbid_checks(monkeypatch)
    assert used([USUAL_HOUSE]) == [USUAL_HOUSE]
    monkeypatch.setattr(_shipped, "code_digest", lambda module: "edited again")
    with pytest.raises(pytest.fail.Exception, match="a check was run"):
        used([USUAL_HOUSE])


def test_confirmed_code_is_not_checked_until_a_signature_changes(monkeypatch):
    _shipped.note_confirmed()
    forbid_checks(monkeypatch)
    assert used(list(range(20))) == list(range(20))
    assert find_bound(load_scenario("paper"), []).is_current
    _shipped.sign(SHIPPED / "market.npz", [])
    assert not ShippedFile(SHIPPED / "paper.npz").is_confirmed


def test_confirmed_code_runs_no_compiled_kernel():
    """The first kernel to run makes Numba import most of its modules."""
    script = (
        "import pathlib, sys\n"
        "from geoheat_studies import _shipped\n"
        "from geoheat_studies._winter import records, references\n"
        "_shipped.SIGNATURES_FILE = pathlib.Path(sys.argv[1])\n"
        "_shipped.note_confirmed()\n"
        "before = {name for name in sys.modules if name.startswith('numba')}\n"
        "assert len(references.shipped_reference(records.HouseSet(), list(range(20)))) == 20\n"
        "assert before == {name for name in sys.modules if name.startswith('numba')}\n"
    )
    subprocess.run([sys.executable, "-c", script, _shipped.SIGNATURES_FILE], check=True)


def test_an_edited_record_is_not_used_even_by_confirmed_code(tmp_path, monkeypatch, caplog):
    _shipped.note_confirmed()
    record = Record.load(references.shipped_file(HOUSES.split))
    monkeypatch.setattr(references, "SHIPPED", tmp_path)
    cheaper = record.episodes[0].model_copy(update={"paid_eur": 1.0})
    record.model_copy(update={"episodes": (cheaper,)}).save(references.shipped_file(HOUSES.split))
    assert used() == []
    assert "is not the file that was signed" in caplog.text


def test_edited_bounds_are_noticed_and_other_line_ends_are_not(tmp_path):
    content = (ROOT / "leaderboard/bounds.csv").read_text().encode()
    copy = tmp_path / "bounds.csv"
    copy.write_bytes(content.replace(b"\n", b"\r\n"))
    assert not ShippedFile(copy).content_differences()
    copy.write_bytes(content.replace(b"\n4,", b"\n4,1"))
    assert ShippedFile(copy).content_differences()


def test_a_grid_that_changes_in_one_house_fails_only_that_house(monkeypatch, caplog):
    def with_one_node_moved(scenario, resolution):
        grid = reference_grid(scenario, resolution)
        if scenario != HOUSES.house(1):
            return grid
        storage_c = grid.storage[0].copy()
        storage_c[5] += 0.002
        return replace(grid, storage=(storage_c, *grid.storage[1:]))

    monkeypatch.setattr(_signatures, "reference_grid", with_one_node_moved)
    assert used([0, 1, 2]) == [0, 2]
    assert caplog.messages == [
        f"dp is solved again in {HOUSES.title(1)}, as house 1 differs in its grid (storage)"
    ]


def test_a_coarser_grid_at_sharp_bends_fails_only_the_houses_that_have_one(monkeypatch, caplog):
    monkeypatch.setattr(grid_design, "bends_sharply", lambda tables: False)
    assert used() == [USUAL_HOUSE]
    assert "house 4 differs in its grid (storage_axis_1)" in caplog.text


def test_a_shorter_reach_of_the_modes_fails(monkeypatch, caplog):
    monkeypatch.setattr(grid_design, "_PAST_THE_WALKS", 0.99 * grid_design._PAST_THE_WALKS)
    assert used() == []
    assert "differs in its grid (reach)" in caplog.text


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"fuel": {"price_eur_per_unit": 0.2}}, "running costs"),
        ({"tank": {"loss_w_per_k": 2.0}}, "transitions"),
        ({"tank": {"max_c": 55.00001}}, "mask's edges"),
        ({"terminal": {"tank_target_c": 42.5001}}, "terminal cost"),
        ({"start": {"tank_c": 42.5001}}, "start"),
    ],
)
def test_each_part_of_a_houses_problem_is_signed(change, part):
    changed = HOUSES.house(0).replace(**change)
    check = _shipped.Check("house 0", lambda: _signatures.problem_signature(changed))
    [difference] = ShippedFile(references.shipped_file(HOUSES.split)).differences(check)
    assert part in difference


def test_a_cost_that_changes_in_one_hour_fails(monkeypatch, caplog):
    running_cost_eur = TransitionOperator.running_cost_eur
    monkeypatch.setattr(
        TransitionOperator,
        "running_cost_eur",
        lambda self, step, *rest: running_cost_eur(self, step, *rest) + 1e-5 * (step == 4321),
    )
    assert used([USUAL_HOUSE]) == []
    assert caplog.text.rstrip().endswith("house 0 differs in its running costs")


def test_other_weather_fails(monkeypatch, caplog):
    monkeypatch.setattr(HouseSet, "weather", lambda self, index: 0)
    assert references.shipped_reference(HouseSet(), [USUAL_HOUSE]) == []
    assert "does not replay" in caplog.text


@pytest.mark.parametrize(
    ("action", "column", "factor"),
    [(Action.HEAT_PUMP, -1, 1.001), (Action.STORE, TANK, 0.99), (Action.SPILL, TANK, 0.9)],
)
def test_a_wrong_term_in_the_backup_fails(action, column, factor, monkeypatch, caplog):
    """The tank's weight in one action's cost or next tank. Only the backup gets it wrong."""
    back_up = backup.back_up

    def wrong_back_up(table, rules, *rest):
        maps = rules.maps.copy()
        maps[action, TANK, column] *= factor
        maps.flags.writeable = False  # Like the original, so that it is not compiled again.
        back_up(table, rules._replace(maps=maps), *rest)

    monkeypatch.setattr(backup, "back_up", wrong_back_up)
    assert used([USUAL_HOUSE]) == []
    assert "the solver (solar) differs in its Q-values" in caplog.text


def test_wrong_values_between_checkpoints_fail(monkeypatch, caplog):
    table_at = ExpectedValues.__getitem__

    def off_by_one_if_not_kept(self, step):
        is_kept = step in self.checkpoints or step in self._between
        return table_at(self, step if is_kept else step + 1)

    monkeypatch.setattr(ExpectedValues, "__getitem__", off_by_one_if_not_kept)
    assert used([USUAL_HOUSE]) == []
    assert "differs in its values between checkpoints" in caplog.text


@pytest.mark.slow
def test_a_changed_search_fails_the_bounds_and_not_dps_episodes(monkeypatch):
    monkeypatch.setattr(search, "_CELL_STEPS", 10 * search._CELL_STEPS)
    with pytest.warns(UserWarning, match="left out, as the search differs in its least totals"):
        assert find_bound(load_scenario("paper"), []) is None
    bounds = ShippedFile(ROOT / "leaderboard/bounds.csv")
    assert bounds.remembered_differences(references.search_checks())
    assert used([USUAL_HOUSE]) == [USUAL_HOUSE]


ROUND_THE_STEP_OTHERWISE = """
def _advance_with_other_rounding(*arguments, _advance=StepTables.advance, **keywords):
    states, costs_eur = _advance(*arguments, **keywords)
    return states * 3 * (1 / 3), costs_eur * 3 * (1 / 3)


StepTables.advance = _advance_with_other_rounding
"""


class EditedCopy:
    """A copy of the project, whose source a test edits. It starts with the shortcut up to date."""

    def __init__(self, root):
        self.root = root
        # Compiled kernels are copied too. That saves time, and an edit must get past them.
        ignored = shutil.ignore_patterns("*.pyc*", "*.tmp.*")
        for folder in (*PACKAGE_FOLDERS, "scripts", "leaderboard"):
            shutil.copytree(ROOT / folder, root / folder, ignore=ignored)
        self.signatures = root / SHIPPED.relative_to(ROOT) / "signatures.json"
        self.run("-c", "from geoheat_studies import _shipped; _shipped.note_confirmed()")

    def replace(self, pattern, old, new):
        files = [file for file in self.root.glob(pattern) if old in file.read_text("utf-8")]
        assert files, f"{pattern} no longer has {old!r}: make an edit of the same kind"
        for file in files:
            file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")

    def append(self, name, text):
        file = self.root / name
        file.write_text(file.read_text("utf-8") + text, "utf-8")

    def run(self, *words, **variables):
        folders = [self.root, *(self.root / folder for folder in PACKAGE_FOLDERS[1:])]
        environment = os.environ | variables | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
        command = [sys.executable, *words]
        return subprocess.run(
            command, cwd=self.root, env=environment, capture_output=True, text=True
        )


@pytest.mark.slow
def test_confirm_passes_after_edits_that_change_only_rounding_on_another_processor(tmp_path):
    copy = EditedCopy(tmp_path / "copy")
    before = json.loads(copy.signatures.read_text())
    copy.replace("**/*.py", "bends_sharply", "has_a_sharp_bend")
    copy.replace(BACKUP, "import numpy as np\n", "import numpy as np  # A new comment.\n")
    # Sums in reverse: of a step's results in float64, and of the expectation in float32.
    copy.replace(f"{SOLVERS}/rules.py", "range(len(storage))", "range(len(storage) - 1, -1, -1)")
    copy.replace(
        f"{SOLVERS}/interpolating/expectation.py",
        "range(len(weights))",
        "range(len(weights) - 1, -1, -1)",
    )
    # Another order of the env's own sums would change the last bits of each step's results.
    copy.append("geoheat_env/_mdp/__init__.py", ROUND_THE_STEP_OTHERWISE)
    # Without wide vectors and fused multiply-adds, sums round as on an older processor.
    older = {"NUMBA_CPU_NAME": "generic", "OPENBLAS_CORETYPE": "Nehalem"}
    done = copy.run("scripts/ship_winter.py", "confirm", **older)
    assert done.returncode == 0, done.stderr
    after = json.loads(copy.signatures.read_text())
    assert after["files"] == before["files"]
    assert after["confirmed_code"] != before["confirmed_code"]


@pytest.mark.slow
def test_a_wrong_kernel_fails_at_run_time_and_in_confirm_despite_warm_caches(tmp_path):
    assert used([USUAL_HOUSE]) == [USUAL_HOUSE]  # The copy shares this cache.
    copy = EditedCopy(tmp_path / "copy")
    before = copy.signatures.read_text()
    copy.replace(BACKUP, "price[price, level], tank_c[0])", "price[price, level], 0.0)")
    script = (
        "from geoheat_studies._winter import records, references\n"
        "print(references.shipped_reference(records.HouseSet(), [0]))"
    )
    played = copy.run("-c", script)
    assert played.stdout.strip() == "[]"
    assert "the solver (cold) differs" in played.stderr
    done = copy.run("scripts/ship_winter.py", "confirm")
    assert done.returncode == 1
    assert "winter-dp-evaluation.json, house 4: the solver (sharp bend) differs" in done.stderr
    assert copy.signatures.read_text() == before
