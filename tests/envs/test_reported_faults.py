"""What the built-in environments must do beyond the checks of `ssg_solvers.testing`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from ssg_solvers.testing.playing import play, vector_actions
from tests.envs.registry import EVERY_VERSION, IDS, MASKED

TRAJECTORIES = Path(__file__).parent / "trajectories"


def started(id_, seed=0, **options):
    env = gym.make(id_, **options)
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize("id_", MASKED)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_masks_are_fresh_after_an_autoreset(id_, mode):
    env, rng = gym.make_vec(id_, 4, autoreset_mode=mode), np.random.default_rng(0)
    opening = env.reset(seed=0)[1]["action_mask"][0]
    before, restarts = np.zeros(4, dtype=bool), 0
    for _ in range(150):
        *_, ended, _, info = env.step(vector_actions(env, rng))
        restarted = ended if mode is AutoresetMode.SAME_STEP else before
        assert (info["action_mask"][restarted] == opening).all()
        assert np.array_equal(info["action_mask"], env.action_masks())
        before, restarts = ended, restarts + restarted.sum()
    assert restarts


def test_ids_and_masks_work_in_a_new_process_with_no_import():
    script = f"""
import sys, gymnasium as gym
for id_ in {IDS}:
    env = gym.make_vec("ssg_envs:" + id_, 2, vectorization_mode="async")
    env.reset(seed=0)
    assert id_ not in {MASKED} or all(mask.any() for mask in env.call("action_masks"))
    env.close()
loaded = {{"torch", "matplotlib", "highspy", "numba", "pulp", "ssg_solvers"}} & set(sys.modules)
assert not loaded, loaded
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("id_", "games"), [*((id_, None) for id_ in EVERY_VERSION), ("ssg/RailPatrol-v1", "train")]
)
def test_the_rules_are_those_of_the_recorded_trajectory(id_, games):
    """Changed rules need a new version of the id. Record a new id's with SSG_RECORD=1."""
    outcomes = play(started(id_, games=games) if games else started(id_), 40)
    probe = np.sqrt(np.arange(2, 2 + len(outcomes[0][0])))
    played = [
        [float(observation @ probe), reward, float(ended)] for observation, reward, ended, *_ in outcomes
    ]
    path = TRAJECTORIES / f"{id_.removeprefix('ssg/')}{f'-{games}' if games else ''}.json"
    if os.environ.get("SSG_RECORD") and not path.exists():
        path.write_text(json.dumps(np.round(played, 8).tolist()) + "\n")
    assert np.allclose(played, json.loads(path.read_text()), rtol=1e-6, atol=1e-7)
