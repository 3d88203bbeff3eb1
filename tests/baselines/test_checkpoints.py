"""Paused runs and saved models outlast the release that wrote them.

`tests/stored/paused-0.1.0` holds run folders that ssg-envs 0.1.0 paused part of the way through 192 steps.
`tests/stored/checkpoint-1` holds paused runs of each reward that had a state in format 1 of `checkpoint.npz`.
"""

import base64
import io
import json
import lzma
import os
import pickle
import re
import subprocess
import sys
import tarfile
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

from ssg_baselines import load_run, train
from ssg_baselines.training.checkpoints import reading_checkpoint, write_checkpoint
from ssg_baselines.training.pickled_checkpoints import read_pickled_checkpoint
from ssg_baselines.training.trainer import Trainer
from ssg_envs import InputError
from tests.support import STORED, case, solved

PAUSED = sorted(path.name.removesuffix(".tar.xz") for path in (STORED / "paused-0.1.0").iterdir())
SMALL = {"width": 4, "episodes": 50, "copies": 8, "n_steps": 3, "batch_size": 12, "column_episodes": 50}


def unpack(name, folder, stored="paused-0.1.0"):
    content = lzma.decompress((STORED / stored / f"{name}.tar.xz").read_bytes())
    folder.mkdir(exist_ok=True)
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return load_run(folder)


def train_like(run, **options):
    plan = run.record.model_dump(include={"algo", "role", "aim", "seed", "steps", "settings"})
    return train(run.game, **plan | options)


def train_small(out, **options):
    options = {"steps": 96, "settings": SMALL, "reference": solved("rail-two-units")} | options
    return train(case("rail-two-units"), out=out, **options)


def rewrite_checkpoint(folder, change):
    with reading_checkpoint(folder / "checkpoint.npz") as state:
        change(state)
    write_checkpoint(folder, state)


@pytest.mark.parametrize("name", PAUSED)
def test_a_pickled_checkpoint_resumes_where_it_paused(name, tmp_path):
    paused = unpack(name, tmp_path)
    with reading_checkpoint(tmp_path / "checkpoint.pkl") as saved:
        trainer = Trainer.restore(paused.game, saved)
    assert trainer.learner.steps == paused.record.trained
    assert trainer.best.learned.to_data() == paused.learned.to_data()
    assert not train_like(paused, out=tmp_path, time_limit=0).record.finished
    assert [path.name for path in tmp_path.glob("checkpoint.*")] == ["checkpoint.npz"]
    record = train_like(paused, out=tmp_path).record
    assert record.finished
    assert record.curve[: len(paused.record.curve)] == paused.record.curve
    assert not list(tmp_path.glob("checkpoint.*"))


@pytest.mark.parametrize("name", ["bayesian-ppo", "surveillance-attacker-dqn"])
def test_a_pickled_checkpoint_trains_on_as_an_unbroken_run(name, tmp_path, monkeypatch):
    monkeypatch.setattr("ssg_baselines.sb3.adapters.installed_version", lambda _: "0.1.0")
    paused = unpack(name, tmp_path / "resumed")
    weights = []
    for folder in (tmp_path / "resumed", tmp_path / "unbroken"):
        while train_like(paused, out=folder, time_limit=0).record.trained < 144:
            pass
        with reading_checkpoint(folder / "checkpoint.npz") as saved:
            weights.append(np.concatenate([w.ravel() for w in saved["learner"]["model"]["weights"].values()]))
    # The first updates were made on another machine, whose rounding may differ.
    assert weights[0] == pytest.approx(weights[1], abs=1e-5)


def test_a_pickled_checkpoint_cannot_call_what_it_names(tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    paused = unpack("bayesian-ppo", tmp_path)
    (tmp_path / "checkpoint.pkl").write_bytes(pickle.dumps(MakesAFolder()))
    with pytest.raises(InputError, match=r"checkpoint\.pkl: cannot be read"):
        train_like(paused, out=tmp_path)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("module", ["numpy.planted", "torch.planted", "planted"])
@pytest.mark.parametrize("name", ["dtype", "_rebuild_parameter", "_load_from_bytes", "partial"])
def test_a_pickled_checkpoint_imports_nothing(module, name, monkeypatch):
    """Importing a module runs it, and some of NumPy's and torch's are scripts."""
    asked = []
    spy = SimpleNamespace(find_spec=lambda name, *_: asked.append(name))
    monkeypatch.setattr(sys, "meta_path", [spy, *sys.meta_path])
    with pytest.raises((TypeError, KeyError)):
        read_pickled_checkpoint(io.BytesIO(f"c{module}\n{name}\n(tR.".encode()))
    assert not asked


def test_released_models_load_in_a_process_that_imports_nothing_of_ours(tmp_path):
    models = {
        "surveillance-ppo": "PPO",
        "bayesian-ppo": "PPO",
        "rail-ippo": "MaskablePPO",
        "surveillance-attacker-dqn": "DQN",
    }
    lines = ["from stable_baselines3 import DQN, PPO", "from sb3_contrib import MaskablePPO"]
    lines += [
        f"print({algorithm}.load('{name}/model.zip').num_timesteps)" for name, algorithm in models.items()
    ]
    records = [unpack(name, tmp_path / name).record for name in models]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-c", "\n".join(lines)]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    rows = [2 if record.algo == "ippo" else 1 for record in records]  # ippo counts a step for each unit.
    assert printed.split() == [str(r.kept.steps * count) for r, count in zip(records, rows, strict=True)]


@pytest.mark.parametrize("algo", ["ppo", "ippo"])
def test_stored_files_name_no_internal_module(algo, tmp_path):
    train_small(tmp_path, algo=algo, time_limit=0)
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        contents = [archive.read(name) for name in archive.namelist()]
        entries = [entry for entry in json.loads(archive.read("data")).values() if isinstance(entry, dict)]
    contents += [base64.b64decode(entry.get(":serialized:", "")) for entry in entries]
    contents.append((tmp_path / "checkpoint.npz").read_bytes())
    assert set(re.findall(rb"ssg_[a-z0-9_.]+", b" ".join(contents))) == {b"ssg_baselines.sb3"}
    with np.load(tmp_path / "checkpoint.npz", allow_pickle=False) as checkpoint:
        assert not any(array.dtype.hasobject for array in checkpoint.values())


def test_a_run_keeps_its_own_aim_and_settings_unless_others_are_named(tmp_path):
    train_small(tmp_path, aim="minimax", settings=SMALL | {"memory": 7}, time_limit=0)
    with pytest.raises(InputError, match="with memory 7, not 8"):
        train_small(tmp_path, settings=SMALL | {"memory": 8})
    with pytest.raises(InputError, match="with aim minimax, not sse"):
        train_small(tmp_path, aim="sse")
    record = train_small(tmp_path, steps=None, settings=None).record
    assert (record.finished, record.aim, record.steps, record.settings.memory) == (True, "minimax", 96, 7)


@pytest.mark.parametrize("name", sorted(path.name[:-7] for path in (STORED / "checkpoint-1").iterdir()))
def test_a_checkpoint_of_format_1_resumes_with_its_rewards_state(name, tmp_path):
    paused = unpack(name, tmp_path, "checkpoint-1")
    with reading_checkpoint(tmp_path / "checkpoint.npz") as saved:
        old, new = saved["learner"]["attacker"], Trainer.restore(paused.game, saved).learner.state_dict()
    state = new["attacker"]
    assert np.array_equal(state.get("recent", state.get("coverage")).ravel(), old["coverage"].ravel())
    assert state.get("target") == old.get("target")
    record = train(paused.game, algo=paused.record.algo, out=tmp_path).record
    assert (record.finished, record.aim, record.settings) == (True, paused.record.aim, paused.record.settings)


@pytest.mark.parametrize(
    "change", [lambda env: env.update(release="0.0.1"), lambda env: env["episodes"]["state"].pop()]
)
def test_episodes_in_another_encoding_start_again_and_the_rest_is_kept(change, tmp_path):
    paused = train_small(tmp_path, settings=SMALL | {"n_steps": 7, "batch_size": 28}, time_limit=0)
    rewrite_checkpoint(tmp_path, lambda state: change(state["learner"]["model"]["env"]))
    with reading_checkpoint(tmp_path / "checkpoint.npz") as saved:
        learner = Trainer.restore(paused.game, saved).learner
    state = learner.state_dict()
    assert state["model"]["env"]["starting"].all()
    assert not saved["learner"]["model"]["env"]["starting"].any()
    assert state["attacker"]["pending"] == saved["learner"]["attacker"]["pending"] > 0
    assert learner.learned() == paused.learned


def test_a_newer_checkpoint_asks_for_an_upgrade(tmp_path):
    train_small(tmp_path, time_limit=0)
    rewrite_checkpoint(tmp_path, lambda state: state.update(format=99))
    with pytest.raises(InputError, match=r"checkpoint\.npz: format: .*upgrade ssg-envs"):
        train_small(tmp_path)
