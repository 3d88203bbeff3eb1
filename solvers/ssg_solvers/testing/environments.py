"""Checks of the Gymnasium and vector environments. Most are faults that users of other suites reported."""

import copy
from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from ssg_envs import InputError
from ssg_solvers.testing.playing import (
    Subject,
    checks_in,
    copies_of,
    identical,
    play,
    play_vector,
    random_action,
    require,
    vector_actions,
)

AUTORESETS = (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP)
MAX_EPISODE_STEPS = 5000


def passes_gymnasiums_checker(subject: Subject) -> None:
    check_env(gymnasium.make(subject.id, **subject.options).unwrapped)


def seed_zero_fixes_the_episodes(subject: Subject) -> None:
    used = subject.started(seed=5)
    play(used, 60)
    used.reset(seed=0)
    require(identical(play(used, 60), play(subject.started(), 60)), "they depend on more than the seed")
    vector = subject.vector(3)
    first, second = ([vector.reset(seed=0), *play_vector(vector, 40)] for _ in range(2))
    require(identical(first, second), "the vector env's episodes depend on more than the seed")


def observations_lie_in_their_space_and_never_change(subject: Subject) -> None:
    env = subject.started()
    _check_results((play(env, 1, seed=step)[0] for step in range(100)), env.observation_space)
    for mode in AUTORESETS:
        vector = subject.vector(4, autoreset_mode=mode)
        vector.reset(seed=0)
        _check_results(play_vector(vector, 60), vector.observation_space)


def _check_results(results: Iterable[Any], space: spaces.Space[Any]) -> None:
    kept = [(result, copy.deepcopy(result)) for result in results]
    require(all(result[0].dtype == np.float32 for result, _ in kept), "observations must be float32")
    require(all(result[0] in space for result, _ in kept), f"an observation lies outside {space}")
    require(all(identical(*pair) for pair in kept), "something that `step` returned was changed later")


def a_copy_continues_as_the_original(subject: Subject) -> None:
    env, vector = subject.started(), subject.vector(3)
    play(env, 11)
    first, *others = (play(each, 40) for each in (*copies_of(env), env))
    require(all(identical(first, other) for other in others), "a copy or a pickle plays differently")
    vector.reset(seed=0)
    list(play_vector(vector, 1))
    first, *others = (list(play_vector(each, 30)) for each in (*copies_of(vector), vector))
    require(all(identical(first, other) for other in others), "a copy of the vector env plays differently")


def a_natural_end_is_a_termination(subject: Subject) -> None:
    env = subject.started()
    results = play(env, 300)
    if not any(result[2] for result in results):
        results += play(env, MAX_EPISODE_STEPS)
    require(any(result[2] for result in results), f"no episode ended within {MAX_EPISODE_STEPS:,} steps")
    require(not any(result[3] for result in results), "an episode was truncated")


def masks_allow_something_and_survive_a_wrapper(subject: Subject) -> None:
    env: Any = gymnasium.wrappers.RecordEpisodeStatistics(subject.started())
    if isinstance(env.action_space, spaces.Box):
        return
    _, info = env.reset(seed=0)
    for _ in range(60):
        mask = info["action_mask"]
        parts = mask if isinstance(mask, tuple) else [mask]
        require(all(part.any() for part in parts), "a unit has no legal action")
        same = np.array_equal(np.concatenate(parts), env.get_wrapper_attr("action_masks")())
        require(same, "the mask needs one flag for each action of each unit")
        *_, ended, _, info = env.step(env.action_space.sample(mask=mask))
        if ended:
            _, info = env.reset()


def masks_are_fresh_after_an_autoreset(subject: Subject) -> None:
    for mode in AUTORESETS:
        env = subject.vector(4, autoreset_mode=mode)
        if isinstance(env.single_action_space, spaces.Box):
            return
        env.reset(seed=0)
        for *_, info in play_vector(env, 150):
            require(np.array_equal(info["action_mask"], env.action_masks()), "the mask in `info` is stale")


def the_step_after_an_autoreset_is_no_transition(subject: Subject) -> None:
    """One copy draws the same random numbers as the single env, so the two must agree step for step."""
    single, vector, rng = subject.started(), subject.vector(1), np.random.default_rng(0)
    vector.reset(seed=0)
    for _ in range(150):
        actions = vector_actions(vector, rng)
        observation, reward, ended, *_ = single.step(actions[0])
        expected = observation[None], np.array([reward]), np.array([ended])
        require(data_equivalence(expected, vector.step(actions)[:3]), "the single and vector envs differ")
        if ended:
            observation, reward, ended, *_ = vector.step(actions)
            was_reset = np.array_equal(observation[0], single.reset()[0]) and not (reward[0] or ended[0])
            require(was_reset, "the step after an episode's end did more than reset it")


def without_autoreset_only_the_marked_copies_are_reset(subject: Subject) -> None:
    env = subject.vector(3, autoreset_mode="Disabled")
    require(env.metadata["autoreset_mode"] is AutoresetMode.DISABLED, "the metadata names another mode")
    env.reset(seed=0)
    before, _, ended, *_ = next(play_vector(env, 1))
    chosen = ended | [True, False, False]
    after, _ = env.reset(options={"reset_mask": chosen})
    require(np.array_equal(after[~chosen], before[~chosen]), "resetting one copy changed another")
    try:
        list(play_vector(env, MAX_EPISODE_STEPS))
    except gymnasium.error.ResetNeeded:
        return
    require(False, "a finished episode was stepped")


def the_spec_can_be_stored(subject: Subject) -> None:
    env = subject.started()
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    again.reset(seed=0)
    require(identical(play(env, 20), play(again, 20)), "the stored spec makes another environment")


def infos_can_keep_their_keys_and_shapes(subject: Subject) -> None:
    env = subject.started(full_info=True)
    infos = [env.reset(seed=0)[1], *(result[-1] for result in play(env, 60))]
    forms = {tuple((key, _shape(value)) for key, value in info.items()) for info in infos}
    require(len(forms) == 1, f"with full_info=True, infos have different forms: {forms}")


def _shape(value: Any) -> tuple[object, ...]:
    return tuple(map(_shape, value)) if isinstance(value, tuple) else np.shape(value)


def frames_have_content(subject: Subject) -> None:
    env = subject.started(render_mode="rgb_array")
    first = env.render()
    env.step(random_action(env.action_space, np.random.default_rng(0)))
    require(
        first.dtype == np.uint8 and first.shape == env.render().shape, "frames must be uint8, of one size"
    )
    require(len(np.unique(first.reshape(-1, 3)[::7], axis=0)) > 10, "the frame is blank")
    require(subject.started(render_mode="ansi").render().strip(), "the text is blank")


def an_action_outside_the_space_is_refused(subject: Subject) -> None:
    env = subject.started().unwrapped
    action = np.asarray(random_action(env.action_space, np.random.default_rng(0)))
    out_of_range = [] if isinstance(env.action_space, spaces.Box) else [action - 10**6, action + 10**6]
    for wrong in [action * np.nan, np.zeros((7, 7, 7)), *out_of_range]:
        try:
            env.step(wrong)
        except InputError as error:
            require("an action" in str(error), f"the error does not name the action: {error}")
        else:
            require(False, f"the action {wrong} was accepted")


CHECKS = checks_in(globals())
