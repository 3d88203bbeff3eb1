"""Running a sweep: its results, resuming it, and what goes wrong on the way."""

import csv
import importlib.util
import json
import multiprocessing
import os
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path

import pytest

from ssg_baselines import load_run
from ssg_baselines.sweeps import sweep
from ssg_baselines.sweeps.executors import open_executor
from ssg_baselines.sweeps.planning import read_plan
from ssg_envs import InputError
from ssg_solvers import evaluate, load_solution
from tests.support import EXPECTED, STORED, case, solved

ROOT = Path(__file__).parents[2]
HAS_TORCH = importlib.util.find_spec("torch") is not None
PLAN = """\
games = ["one.json", "two.json"]
seeds = [0, 1]
episodes = 500

[[methods]]
solver = "default"

[[methods]]
baseline = "uniform"
"""
LEARNING = """
[[methods]]
algo = "ppo"
games = ["two.json"]
options = { steps = 512, settings = { episodes = 50 } }
"""
WHOLE = PLAN + (LEARNING if HAS_TORCH else "")


def write_study(folder, text=PLAN):
    case("rail-one-unit").save(folder / "one.json")
    case("rail-two-units").save(folder / "two.json")
    (folder / "plan.toml").write_text(text, encoding="utf-8")
    return folder / "plan.toml"


class Counting(ThreadPoolExecutor):
    jobs = 0

    def submit(self, *arguments):
        self.jobs += 1
        return super().submit(*arguments)


def in_threads(plan, threads=1, **options):
    """The rows, and how many jobs it took."""
    with Counting(threads) as executor:
        return sweep(plan, plan.parent / "out", executor=executor, **options), executor.jobs


def without_times(rows):
    """Empty cells go too, since another method's columns add them."""
    return [
        {name: cell for name, cell in row.items() if not (name.endswith("seconds") or cell is None)}
        for row in rows
    ]


def until(condition):
    for _ in range(12_000):
        if found := condition():
            return found
        time.sleep(0.01)
    raise TimeoutError


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A folder, and the rows of its sweep on one local process."""
    plan = write_study(tmp_path_factory.mktemp("study"), WHOLE)
    with open_executor(workers=1) as executor:
        return plan.parent, sweep(plan, plan.parent / "out", executor=executor)


def test_rows_hold_what_solving_and_evaluating_give(study):
    folder, rows = study
    assert {row["outcome"] for row in rows} == {"done"}
    solver, uniform = rows[0], rows[3]
    assert solver["defender_value"] == pytest.approx(EXPECTED["rail-one-unit"]["defender_value"])
    assert load_solution(folder / "out" / solver["folder"] / "solution.json").game == case("rail-one-unit")
    report = evaluate("uniform", case("rail-one-unit"), reference=solved("rail-one-unit"))
    assert (uniform["game"], uniform["method"], uniform["seed"]) == ("one.json", "uniform", 1)
    assert uniform["exploitability"] == pytest.approx(report.exploitability)
    with (folder / "out" / "results.csv").open(newline="") as stream:
        saved = list(csv.DictReader(stream))
    assert [float(row["attacker_value"]) for row in saved] == [row["attacker_value"] for row in rows]


@pytest.mark.skipif(not HAS_TORCH, reason="needs torch")
def test_a_trained_agent_comes_back_as_a_run_folder(study):
    folder, (*_, other, row) = study
    run = load_run(folder / "out" / row["folder"] / "run")
    report = evaluate(run.policy(1), run.game, reference=solved("rail-two-units"), episodes=500, seed=1)
    assert row["attacker_value"] == report.attacker_value != other["attacker_value"]
    assert (row["attacker_value_low"], row["attacker_value_high"]) == report.intervals["attacker_value"]


def test_jobs_in_threads_of_one_process_do_not_disturb_each_other(study, tmp_path):
    assert without_times(in_threads(write_study(tmp_path, WHOLE), threads=4)[0]) == without_times(study[1])


def test_a_rerun_does_only_what_changed(tmp_path):
    plan = write_study(tmp_path)
    rows, jobs = in_threads(plan)
    assert jobs == 10  # Eight rows, and a reference for each game.
    assert in_threads(plan) == (rows, 0)
    for old, new, expected in [
        ('"uniform"', '"uniform"\nname = "random"', 0),
        ("[0, 1]", "[1, 2, 0]", 4),
        ('"default"', '"default"\noptions = { gap = 0.1 }', 4),
        ("500", "600", 4),
        ('"one.json"', '{ game = "one.json", episodes = 700 }', 2),
        ("500", "500\nreference = { time_limit = 70 }", 6),
    ]:
        plan.write_text(PLAN.replace(old, new))
        assert in_threads(plan)[1] == expected, new
    plan.write_text(PLAN)
    case("rail-one-unit").replace(name="renamed").save(tmp_path / "one.json")
    assert in_threads(plan)[1] == 0
    case("rail-one-unit").replace(delay=0.4).save(tmp_path / "one.json")
    changed, jobs = in_threads(plan)
    assert jobs == 5
    assert changed[0]["defender_value"] != rows[0]["defender_value"]
    assert changed[4:] == rows[4:]


def test_ctrl_c_keeps_what_is_done_and_a_rerun_does_the_rest(study, tmp_path):
    def interrupt(message, fraction):
        if fraction:
            raise KeyboardInterrupt

    plan = write_study(tmp_path)
    rows, _ = in_threads(plan, progress=interrupt)
    assert "waiting" in {row["outcome"] for row in rows}
    saved = len(list(tmp_path.glob("out/jobs/*/result.json")))
    rows, jobs = in_threads(plan)
    assert 0 < saved == 10 - jobs
    assert [row["attacker_value"] for row in rows] == [row["attacker_value"] for row in study[1][:8]]


def test_a_game_that_cannot_be_solved_fails_only_the_jobs_that_need_it(tmp_path):
    text = PLAN.replace('"one.json"', '{ game = "one.json", reference = { oracle = "none" } }')
    rows, _ = in_threads(write_study(tmp_path, text))
    assert [row["outcome"] for row in rows] == ["done"] * 2 + ["failed"] * 2 + ["done"] * 4
    assert rows[2]["error"].startswith("the game could not be solved")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data | {"format": 2}, "version 2 is newer"),
        (lambda data: data | {"job": {}}, "another job"),
        (lambda data: data | {"seconds": "soon"}, "seconds: must be a number"),
    ],
)
def test_a_damaged_result_is_never_taken_as_done(tmp_path, damage, message):
    plan = write_study(tmp_path, 'games = ["one.json"]\nmethods = [{ solver = "default" }]')
    path = tmp_path / "out" / in_threads(plan)[0][0]["folder"] / "result.json"
    path.write_text(json.dumps(damage(json.loads(path.read_text()))))
    with pytest.raises(InputError, match=f"result.json: .*{message}.*delete it"):
        in_threads(plan)


@pytest.mark.parametrize("damage", ["empty", "cut short", "another game's"])
def test_a_damaged_reference_is_named_and_deleting_it_is_the_cure(tmp_path, damage):
    text = 'games = ["one.json"]\nmethods = [{ baseline = "uniform" }]\n'
    plan = write_study(tmp_path, text)
    in_threads(plan)
    (path,) = tmp_path.glob("out/jobs/*/solution.json")
    if damage == "another game's":
        solved("rail-two-units").save(path)
    else:
        path.write_bytes(path.read_bytes()[: 0 if damage == "empty" else 200])
    plan.write_text(text + "seeds = [0, 1]")
    with pytest.raises(InputError, match=f"{path.parent.name}.solution.json: .*delete it"):
        in_threads(plan)
    path.unlink()
    assert [row["outcome"] for row in in_threads(plan)[0]] == ["done"] * 2


def test_the_command_reports_a_failure_keeps_the_rest_and_leaves_names_as_text(ssg, tmp_path):
    bad = '[[methods]]\nname = "=1+1"\nsolver = "default"\noptions = { oracle = "none" }\ngames = ["-Ö"]\n'
    write_study(tmp_path, PLAN.replace('"one.json"', '{ game = "one.json", name = "-Ö" }') + bad)
    code, out, err = ssg("sweep", "plan.toml", "--workers", 1, "--json")
    assert (code, json.loads(out)["done"], json.loads(out)["failed"]) == (1, 8, 2)
    assert "-Ö, =1+1, seed 0 failed" in err
    assert "'-Ö,'=1+1,,0,failed" in (tmp_path / "plan-results" / "results.csv").read_text("utf-8-sig")
    write_study(tmp_path)
    tables = Path("plan-results", "results.csv"), Path("plan-results", "summary.csv")
    assert ssg("sweep", "plan.toml")[:2] == (
        0,
        f"8 of 8 jobs done (8 from before). Wrote {', '.join(map(str, tables))}.\n",
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--workers", 0], "workers: must be greater"),
        (["--workers", 1, "--cluster", "tcp://127.0.0.1:1"], "one or the other"),
        (["--out", "plan.toml"], "not a writable folder"),
    ],
)
def test_bad_flags_are_refused_before_any_work(ssg, tmp_path, flags, message):
    write_study(tmp_path)
    code, _, err = ssg("sweep", "plan.toml", *flags)
    assert code == 2
    assert message in err


def test_a_killed_local_worker_loses_nothing(study, tmp_path):
    killed, others = [], set(multiprocessing.active_children())

    def kill(message, fraction):
        if fraction and not killed:
            killed.extend(set(multiprocessing.active_children()) - others)
            killed[0].kill()

    with open_executor(workers=1) as executor:
        rows = sweep(write_study(tmp_path), tmp_path / "out", executor=executor, progress=kill)
    assert [process.exitcode for process in killed] == [-signal.SIGKILL]
    assert [row["attacker_value"] for row in rows] == [row["attacker_value"] for row in study[1][:8]]


def test_a_job_that_kills_its_process_fails_alone_and_leaving_stops_the_rest():
    others = set(multiprocessing.active_children())
    with open_executor(workers=1) as executor:
        crash, after = executor.submit(os._exit, 1), executor.submit(signal.getsignal, signal.SIGINT)
        scratch = Path(executor.submit(tempfile.mkdtemp).result())
        endless = executor.submit(time.sleep, 3600)
        assert isinstance(crash.exception(), ChildProcessError)
        assert after.result() == signal.SIG_IGN  # Or Ctrl-C would cut a job short, and it would be saved.
        until(endless.running)
    assert endless.done()
    assert not scratch.exists()
    assert set(multiprocessing.active_children()) == others


def die_while_sending(bytes_sent):
    """A job whose process is killed when this much of its result's message has been written."""

    def send_part(pipe, message):
        os.write(pipe.fileno(), (struct.pack("!i", len(message)) + message)[:bytes_sent])
        os.kill(os.getpid(), signal.SIGKILL)

    Connection._send_bytes = send_part
    return bytes(1000)


def fail_unpicklably():
    raise ValueError("no good", lambda: None)


def test_a_worker_that_dies_while_sending_fails_only_its_job():
    with open_executor(workers=1) as executor:
        cut_short = executor.submit(die_while_sending, 500)
        refused, odd = executor.submit(load_solution, "nowhere.json"), executor.submit(fail_unpicklably)
        large = executor.submit(bytes, 10**6)
        assert isinstance(cut_short.exception(timeout=300), ChildProcessError)
        assert isinstance(refused.exception(), InputError)
        assert "no good" in str(odd.exception())
        assert large.result() == bytes(10**6)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler's address and two workers by name, all on loopback and in a folder of their own."""
    pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("cluster")
    paths = os.pathsep.join(str(ROOT / part) for part in (".", "solvers", "baselines"))
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *local]
            process = subprocess.Popen(command, cwd=home, env=os.environ | {"PYTHONPATH": paths})
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("dask_scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file = home / "scheduler.json"
        until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        alone = ["--no-nanny", "--nthreads", "1", "--local-directory", "."]
        yield address, {name: start("dask_worker", address, "--name", name, *alone) for name in "ab"}


def test_a_cluster_gives_the_local_results_even_if_a_worker_is_killed(study, cluster, ssg, tmp_path):
    from distributed import Client

    address, workers = cluster
    write_study(tmp_path, WHOLE.replace("[0, 1]", "[0]"))  # With one training, only one worker loads torch.
    local = without_times(study[1])
    with Client(address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=120)
        rows = ssg("sweep", "plan.toml", "--cluster", address, "--json").json["rows"]
        assert without_times(rows) == [row for row in local if row["seed"] == 0]

        names = {at: worker["name"] for at, worker in watcher.scheduler_info()["workers"].items()}
        killed = []

        def kill_a_busy_one(message, fraction):
            if fraction and not killed:
                killed.extend(workers[names[at]] for at, jobs in watcher.processing().items() if jobs)
                for process in killed[:1]:
                    process.kill()

        # Many jobs, so that some are still running when the first is saved.
        Path("plan.toml").write_text(PLAN.replace("[0, 1]", str(list(range(10)))))
        with open_executor(cluster=address) as executor:
            rows = sweep("plan.toml", "again", executor=executor, progress=kill_a_busy_one)
    assert killed[0].wait() == -signal.SIGKILL
    assert {row["outcome"] for row in rows} == {"done"}
    untrained = [row for row in local if row["method"] in ("default", "uniform")]
    assert without_times(row for row in rows if row["seed"] < 2) == untrained


def test_a_cluster_runs_a_function_whose_files_it_does_not_have(cluster, tmp_path):
    plan = write_study(tmp_path, 'games = ["one.json"]\nmethods = [{ function = "mine:learn" }]')
    module = tmp_path / "mine.py"
    module.write_text('def learn(game, seed):\n    return "uniform"\n')
    with open_executor(cluster=cluster[0]) as executor:
        # The plan has been read by the first report of progress.
        (row,) = sweep(plan, tmp_path / "out", executor=executor, progress=lambda *_: module.unlink(True))
    assert (row["error"], row["gap_closed"]) == (None, 0)


def test_the_example_plan_is_sound():
    assert len(read_plan(ROOT / "examples" / "sweep.toml")) == 21


def test_a_sweep_of_the_first_release_is_read_and_not_run_again(tmp_path):
    study = shutil.copytree(STORED / "sweep-0.1.0", tmp_path / "study")
    with (study / "out" / "results.csv").open() as table:
        (stored,) = csv.DictReader(table)
    (row,), jobs = in_threads(study / "plan.toml")
    assert (jobs, row["gap_closed"]) == (0, float(stored["gap_closed"]))
