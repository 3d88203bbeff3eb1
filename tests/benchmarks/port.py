"""The port game's environments and solvers."""

from ssg_envs import generate
from tests.benchmarks.harness import Row, solving, vector_rate

PORT = "ssg/PortPatrol-v0"


def proof(game, limit, target, met):
    return Row(
        f"`{game}`",
        lambda: solving(game),
        "`smart-o`, for 50 s at most",
        lambda: solving(game, "smart-o", time_limit=50),
        f"{target} in {limit} s",
        lambda ours, _: ours.value <= limit and met(ours.facts),
    )


def heuristic(game, limit):
    def default_in_the_same_time():
        return solving(game, time_limit=solving(game, "smart-h").value)

    return Row(
        f"`smart-h` on `{game}`",
        lambda: solving(game, "smart-h"),
        "the default, given the same time",
        default_in_the_same_time,
        f"{limit} s, and the default no worse",
        lambda ours, default: (
            ours.value <= limit and default.facts["defender_value"] >= ours.facts["defender_value"] - 1e-7
        ),
    )


ROWS = [
    Row(
        "Port vector env, 1,024 copies",
        lambda: vector_rate(PORT, 1024),
        "`SyncVectorEnv`, 64 copies",
        lambda: vector_rate(PORT, 64, "sync"),
        "30 times",
        lambda ours, theirs: ours.value >= 30 * theirs.value,
    ),
    Row(
        "Port vector env with 60 targets, 1,024 copies",
        lambda: vector_rate(PORT, 1024, targets=60),
        "6 targets",
        lambda: vector_rate(PORT, 1024),
    ),
    proof("port-6", 10, "proved optimal", lambda facts: facts["status"] == "optimal"),
    proof("port-10", 50, "proved optimal", lambda facts: facts["status"] == "optimal"),
    proof("port-15", 300, "5% of the distance from uniform", lambda facts: facts.get("share", 0) <= 0.05),
    heuristic("port-15", 3),
    heuristic("port-40-five-boats", 60),
    Row(
        "`solve` with 150 targets, 20 boats and 120 minutes",
        lambda: solving(generate("port", targets=150, boats=20, max_minutes=120, extra_links=100)),
        "`port-15`",
        lambda: solving("port-15"),
    ),
]
