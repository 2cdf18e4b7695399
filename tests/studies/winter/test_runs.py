"""No score is stale, no episode inherits from another, and no finished work is lost."""

import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from geoheat_baselines import ScoreWarning
from geoheat_env import GeoHeatError
from geoheat_studies import replay_winter
from geoheat_studies._winter.records import HouseSet, Record
from geoheat_studies._winter.storing import keep_record

pytestmark = pytest.mark.filterwarnings("ignore::geoheat_baselines.ScoreWarning")
HEAT = """
def heat(env, below_c):
    _, info = env.reset()
    for _ in range(env.steps):
        info = env.step(3 if info["tank_c"] < below_c else 2)[-1]
"""


def thermostat(below_c):
    names = {}
    exec(HEAT, names)
    return lambda env, seed: names["heat"](env, below_c)


def write_learner(text):
    Path("mine.py").write_text(HEAT + text)
    return "mine:learner"


def paid(result):
    [row] = result.learners.values()
    return row["paid_eur_by_house"]


def log(result, house):
    [folder] = result.logs.values()
    return (folder / f"house{house}-seed0.log").read_text()


@pytest.mark.slow
def test_a_learner_is_played_again_when_what_it_reads_has_changed(run, caplog):
    name = write_learner("""
import helper
def learner(env, seed):
    heat(env, float(open("weights").read()) + helper.OFFSET)
""")
    Path("helper.py").write_text("OFFSET = 0")
    Path("weights").write_text("35")
    first = run(name)
    Path("weights").write_text("40")
    Path("helper.py").write_text("OFFSET = 5.0")
    second = run(name, 3)
    assert paid(first) == paid(run({"a": thermostat(35)}))
    assert paid(second) == paid(run({"b": thermostat(45)}, 3))
    assert second.reused == {name: 0}

    resumed = run(name, 4, resume=True)
    assert resumed.reused == {name: 3} and "reused 3 of 4" in caplog.text
    assert paid(resumed) == paid(run({"c": thermostat(45)}, 4))
    assert [paid(replay_winter(each.records[name])) for each in (first, second)] == [
        paid(first),
        paid(second),
    ]


def test_an_interrupted_run_keeps_its_episodes_and_resumes_without_those_of_older_runs(run):
    older = run({"mine": thermostat(35)}, 4)
    played = []

    def interrupted(env, seed):
        played.append(seed)
        if played == [0, 1, 2]:
            raise KeyboardInterrupt
        thermostat(45)(env, seed)

    with pytest.raises(KeyboardInterrupt):
        run({"mine": interrupted}, 4)
    expected = paid(run({"other": thermostat(45)}, 4))
    assert paid(replay_winter("out/mine-2.json")) == [*expected[:2], None, None]

    resumed = run({"mine": interrupted}, 4, resume=True)
    assert played == [0, 1, 2, 2, 3] and resumed.reused == {"mine": 2}
    assert paid(resumed) == expected != paid(older)
    assert resumed.records["mine"] == Path("out/mine-2.json")


def test_resuming_needs_a_folder(run):
    with pytest.raises(GeoHeatError, match="needs `out`"):
        run({"mine": thermostat(35)}, out=None, resume=True)


def test_no_later_run_changes_a_finished_record(run):
    file = run({"mine": thermostat(35)}).records["mine"]
    finished = file.read_bytes()
    assert run({"mine": thermostat(35)}).records["mine"] == file
    later = [
        run({"mine": lambda env, seed: 1 / 0}),
        run({"mine": thermostat(45)}, 1),
        run({"mine": thermostat(35)}, 3),
    ]
    assert file.read_bytes() == finished
    assert file not in {result.records["mine"] for result in later}
    for result in later[1:]:
        assert paid(replay_winter(result.records["mine"])) == paid(result)


def test_records_that_are_kept_at_the_same_time_all_survive(tmp_path):
    (tmp_path / "mine.json").write_text("someone else's")
    records = [Record(learner="mine", houses=HouseSet(seed=seed)) for seed in range(8)]
    with ThreadPoolExecutor(8) as pool:
        files = list(pool.map(lambda record: keep_record(record, tmp_path), records))
    assert [Record.load(file).houses.seed for file in files] == list(range(8))
    assert (tmp_path / "mine.json").read_text() == "someone else's"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("at_import", "imports"),
    [("", 1), ("threading.Thread(target=time.sleep, args=[600]).start()", 4)],
    ids=["forked", "with a thread, so afresh"],
)
def test_every_episode_starts_from_the_module_as_it_was_imported(at_import, imports, run):
    Path("limits").write_text("35" + " " * 100_000 + "\n45\n")
    name = write_learner(f"""
import random, threading, time
open("imports", "a").write("x")
TABLE = []
DRAWN = random.random()
LIMITS = open("limits")
NOTES = open("notes", "a")
{at_import}
def learner(env, seed):
    TABLE.append(seed)
    NOTES.write(str(DRAWN) + " ")
    heat(env, float(LIMITS.readline()) + 10 * (len(TABLE) - 1))
""")
    expected = paid(run({"plain": thermostat(35)}, 3))
    result = run(name, 3)
    assert paid(result) == expected
    assert not any("carried" in text for text in result.learners[name]["warnings"])
    if sys.platform == "linux":
        assert len(Path("imports").read_text()) == 1 + imports  # One checks the name.
    assert paid(run(name, 3, workers=2)) == expected
    notes = Path("notes").read_text().split()
    assert len(notes) == 6 and len(set(notes)) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("at_import", "count_episode"),
    [
        ("SHARED = multiprocessing.RawValue('i')", "SHARED.value += 1; count = SHARED.value"),
        ("FILE = tempfile.TemporaryFile(buffering=0)", "FILE.write(b'x'); count = FILE.tell()"),
        ("POOL = multiprocessing.Pool(1); POOL.map(abs, [1])", "[count] = POOL.map(abs, [-1])"),
    ],
    ids=["shared memory", "a scratch file", "a pool of processes"],
)
def test_what_a_fork_would_share_does_not_carry_over_or_hang(at_import, count_episode, run):
    name = write_learner(f"""
import multiprocessing, tempfile
{at_import}
def learner(env, seed):
    {count_episode}
    heat(env, 25 + 10 * count)
""")
    assert paid(run(name, timeout=60)) == paid(run({"plain": thermostat(35)}))


@pytest.mark.slow
def test_an_import_that_hangs_only_the_second_time_is_stopped_too(run):
    name = write_learner("""
import os, time
if os.path.exists("imported"):
    time.sleep(3600)
open("imported", "w").close()
def learner(env, seed):
    pass
""")
    reasons = run(name, timeout=0.1).failed.values()
    assert [reason.split(",")[0] for reason in reasons] == [
        f"importing {name} took over 30.1 s"
    ] * 2


def test_a_function_that_shares_this_process_says_so_with_its_score(run):
    with pytest.warns(ScoreWarning, match="carried over"):
        result = run({"mine": thermostat(35)})
    assert "carried over" in result.page.read_text()
    assert "carried over" in replay_winter(result.records["mine"]).learners["mine"]["warnings"][0]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, each episode imports anew")
def test_torch_is_not_imported_for_each_house_and_errors_in_it_name_the_users_line(run):
    name = write_learner("""
import sys
def learner(env, seed):
    print("loaded" if "torch" in sys.modules else "absent")
    import torch
    print(torch.initial_seed())
    torch.nn.Linear(3, 3)(torch.zeros(4))
""")
    result = run(name, 3)
    assert [log(result, house).split()[:2] for house in range(3)] == [
        ["absent", "0"],
        ["loaded", "1"],
        ["loaded", "2"],
    ]
    assert all(reason.endswith("mine.py, line 12)") for reason in result.failed.values())
    assert "linear.py" in log(result, 0)


@pytest.mark.slow
def test_output_goes_to_the_logs_and_stdout_holds_only_the_json(run, house):
    run({"sets up the folder": thermostat(35)})
    house.save("house.toml")
    name = write_learner("""
import atexit, os, warnings
print("at import", end="")
atexit.register(print, "at exit")
def learner(env, seed):
    print("café", seed)
    os.system("echo from a child")
    warnings.warn("careful")
    while True:
        env.step(2)
""")
    command = f"-m geoheat_cli winter --learner {name} --scenario house.toml --out out --json"
    ended = subprocess.run([sys.executable, *command.split()], capture_output=True, check=True)
    logs = Path(json.loads(ended.stdout)["logs"][name])
    text = (logs / "house2-seed0.log").read_text(encoding="utf-8")
    assert text.startswith("at importcafé 2\nfrom a child")
    assert "careful" in text and "mine.py, line 15)" in text and "finally" in text


@pytest.mark.slow
def test_a_hanging_episode_is_stopped_and_a_finished_one_is_not_waited_for(run):
    name = write_learner("""
import multiprocessing, threading, time
def learner(env, seed):
    child = multiprocessing.Process(target=time.sleep, args=[3600])
    child.start()
    print(child.pid)
    threading.Thread(target=time.sleep, args=[3600]).start()
    while seed == 0:
        pass
    heat(env, 35)
""")
    result = run(name, timeout=3)
    [reason] = result.failed.values()
    assert "timeout of 3 s" in reason and paid(result)[1] > 0
    assert 'mine.py", line 1' in log(result, 0)
    children = [int(log(result, house).split()[0]) for house in range(2)]
    assert all(map(has_ended, children))


def has_ended(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_function_in_this_process_can_time_out_too(run):
    def hangs(env, seed):
        print("waiting")
        time.sleep(3600)

    result = run({"mine": hangs}, 1, timeout=0.1)
    [reason] = result.failed.values()
    assert "timeout of 0.1 s" in reason and "test_runs.py, line" in reason
    assert log(result, 0).startswith("waiting")


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_episodes_and_ends_the_running_one(run, house):
    run({"sets up the folder": thermostat(35)}, 4)
    house.save("house.toml")
    name = write_learner("""
import os, time
def learner(env, seed):
    if seed == 2:
        open("started.part", "w").write(str(os.getpid()))
        os.rename("started.part", "started")
        time.sleep(3600)
    heat(env, 35)
""")
    command = f"-m geoheat_cli winter --learner {name} --scenario house.toml --out out --workers 1"

    def heed_ctrl_c():  # A shell's background jobs ignore it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [sys.executable, *command.split()], stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as process:
        while not Path("started").exists() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert b"2 of 3 episodes are kept" in process.communicate()[1]
    [record] = Path("out").glob("mine_learner*.json")
    assert [each is None for each in paid(replay_winter(record))] == [False, False, True]
    assert has_ended(int(Path("started").read_text()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [("\n1 / 0", r"ZeroDivisionError.*mine\.py, line 7"), ("import os; os._exit(7)", "code 7")],
)
def test_a_module_that_cannot_be_imported_is_refused_before_any_work(text, message, run):
    with pytest.raises(GeoHeatError, match=message):
        run(["thermostat", write_learner(text)])
    assert not list(Path("out/episodes").glob("thermostat*"))
