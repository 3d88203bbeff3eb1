"""Reading a plan: what it means, and what is wrong with it."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssg_baselines.sweeps.planning import read_plan
from ssg_envs import InputError, load_game
from tests.support import case

PLAN = """\
games = ["rail", { name = "Zürich", generate = "rail", options = { stations = 4, steps = 2, units = 1 } }]
seeds = [3, 1]
reference = { gap = 0.5 }

[[methods]]
solver = "default"
options = { time_limit = 5 }

[[methods]]
baseline = "uniform"
games = ["Zürich"]
"""
UNIFORM = 'methods = [{ baseline = "uniform" }]\n'
RAIL = 'games = ["rail"]\n'


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("plans") / "plan.toml"

    def entries(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_plan(path)

    return entries


def listed(entries):
    return [(entry.game, entry.method, entry.job.seed, entry.job.key) for entry in entries]


def test_a_plan_is_games_by_methods_by_seeds(read):
    entries = read(PLAN)
    pairs = [("rail", "default"), ("Zürich", "default"), ("Zürich", "uniform")]
    assert [row[:3] for row in listed(entries)] == [(*pair, seed) for pair in pairs for seed in (3, 1)]
    assert len({entry.job.key for entry in entries}) == 6
    assert len(entries[-1].job.game.stations) == 4
    assert entries[-1].job.reference.options == {"gap": 0.5}


def test_jobs_have_the_keys_of_release_0_1_0_so_its_finished_sweeps_are_not_run_again(read):
    methods = 'methods = [{ solver = "default" }, { baseline = "uniform" }, { algo = "ppo" }]'
    keys = [entry.job.key for entry in read('games = ["allocation"]\n' + methods)]
    assert keys[:2] == ["6628506fcb61194a195d", "b8fd2b0dec7dc6d05db4"]
    # Training has another aim and reward now, so its seeds must not be averaged with the old ones.
    assert keys[2] != "f478a649f5a2f7368a42"


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_any_editors_file_is_the_same_plan(read, encoding, mark, newline):
    assert listed(read((mark + PLAN.replace("\n", newline)).encode(encoding))) == listed(read(PLAN))


def test_game_files_are_found_beside_the_plan(tmp_path, monkeypatch):
    case("rail-depot").save(tmp_path / "study" / "mine.json")
    case("rail-ties").save(tmp_path / "mine.json")
    case("rail-ties").save(tmp_path / "rail")
    (tmp_path / "study" / "plan.toml").write_text('games = ["mine.json", "rail"]\n' + UNIFORM)
    monkeypatch.chdir(tmp_path)
    games = [entry.job.game for entry in read_plan("study/plan.toml")]
    monkeypatch.undo()
    assert games == [case("rail-depot"), load_game("rail")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "games: is missing"),
        ("games = [", "not TOML"),
        (b'games = ["Z\xfcrich"]', "byte 11: not TOML text"),
        ("format = 2\n" + RAIL + UNIFORM, "format: version 2 is newer"),
        ("seed = 1\n" + RAIL + UNIFORM, 'no key "seed". Did you mean "seeds"?'),
        ("seeds = 3\n" + RAIL + UNIFORM, "seeds: must be a list"),
        ("seeds = [1, 1]\n" + RAIL + UNIFORM, "seeds: must all differ"),
        ("seeds = [-1]\n" + RAIL + UNIFORM, "seeds[0]: must be greater"),
        ("games = []\n" + UNIFORM, "games: must have at least 1"),
        ("games = [3]\n" + UNIFORM, "games[0]: must be a name or a table"),
        ('games = ["rial"]\n' + UNIFORM, 'games[0]: no game file or preset "rial". Did you mean "rail"?'),
        ('games = ["rail", "rail"]\n' + UNIFORM, 'games[1]: the name "rail" is used twice'),
        ('games = [{ generate = "rail", options = { stations = 0 } }]\n' + UNIFORM, "games[0].stations"),
        ('games = [{ game = "rail", options = { steps = 2 } }]\n' + UNIFORM, "games[0].options: are for"),
        ("reference = { gaps = 1 }\n" + RAIL + UNIFORM, "reference: the method"),
        (RAIL + "methods = [{}]", "methods[0]: needs exactly one of the keys solver, baseline, algo"),
        (RAIL + 'methods = [{ algo = "ppo", solver = "default" }]', "it has solver and algo"),
        (
            RAIL + 'methods = [{ solver = "magic" }]',
            'methods[0]: for the game "rail", no rail method "magic"',
        ),
        (RAIL + 'methods = [{ baseline = "unifrom" }]', 'Did you mean "uniform"?'),
        (RAIL + 'methods = [{ algo = "dqn" }]', "dqn cannot play"),
        (RAIL + 'methods = [{ algo = "ppo", role = "attacker" }]', "methods[0].role"),
        (RAIL + 'methods = [{ algo = "ppo", games = ["bart"] }]', "methods[0].games: no game of this plan"),
        (RAIL + 'methods = [{ algo = "ppo", options = { step = 9 } }]', 'Did you mean "steps"?'),
        (RAIL + 'methods = [{ algo = "ppo", options = { steps = 0 } }]', "methods[0].steps"),
        (RAIL + 'methods = [{ solver = "default", options = { seed = 1 } }]', 'no option "seed"'),
        (RAIL + 'methods = [{ solver = "default", options = { gap = nan } }]', "methods[0].options.gap"),
        (RAIL + 'methods = [{ solver = "default", options = { gap = 2026-01-01 } }]', "not 2026-01-01"),
        (RAIL + 'methods = [{ solver = "default", options = { time_limit = -1 } }]', "time_limit"),
        (RAIL + 'methods = [{ algo = "ppo" }, { algo = "ppo" }]', "methods[1].name"),
        (RAIL + f"seeds = {list(range(1001))}\n" + '[[methods]]\nalgo = "ppo"\n' * 1000, "1,001,000 jobs"),
        ("games = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named_with_its_place(read, content, message):
    with pytest.raises(InputError, match=r"plan\.toml: ") as caught:
        read(content)
    assert message in str(caught.value)


def is_read_or_refused(read, content):
    with suppress(InputError):
        assert all(entry.job.key for entry in read(content))


@settings(max_examples=150)
@given(
    st.integers(0, len(PLAN)), st.integers(0, 12), st.binary(max_size=6) | st.text(max_size=4).map(str.encode)
)
def test_a_damaged_plan_is_read_or_refused(read, start, lost, junk):
    raw = PLAN.encode()
    is_read_or_refused(read, raw[:start] + junk + raw[start + lost :])


WORDS = "name game generate options reference solver baseline algo role games steps settings aim gap method"
WORDS += " time_limit kind seed stations rail ppo uniform default defender"
KEYS = st.sampled_from(WORDS.split())
ODD = ["nan", "-inf", "1e400", "true", "1979-05-27", "07:32:00", "0", "-1", "2", "0.5", "9" * 30]
ODD += ['""', '"."', '"\\u0000"', f'"{"x" * 300}"']
VALUES = st.recursive(
    st.sampled_from(ODD) | KEYS.map(json.dumps),
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda entries: f"[{', '.join(entries)}]")
        | st.dictionaries(KEYS, inner, max_size=2).map(
            lambda table: "{" + ", ".join(f"{key} = {value}" for key, value in table.items()) + "}"
        )
    ),
    max_leaves=3,
)
SLOTS = [
    "KEY = VALUE\n" + RAIL + UNIFORM,
    "games = [VALUE]\n" + UNIFORM,
    'games = [{ game = "rail", KEY = VALUE }]\n' + UNIFORM,
    'games = [{ generate = "rail", options = { KEY = VALUE } }]\n' + UNIFORM,
    "reference = { KEY = VALUE }\n" + RAIL + UNIFORM,
    RAIL + "methods = [{ KEY = VALUE }]",
    RAIL + 'methods = [{ solver = "default", options = { KEY = VALUE } }]',
    RAIL + 'methods = [{ algo = "ppo", options = { KEY = VALUE } }]',
]


@settings(max_examples=300)
@given(st.sampled_from(SLOTS), KEYS, VALUES)
def test_any_value_in_any_place_is_read_or_refused(read, slot, key, value):
    is_read_or_refused(read, slot.replace("KEY", key).replace("VALUE", value))
