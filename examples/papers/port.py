"""The main experiments of Shieh et al., "Efficiently Solving Time-Dependent Joint Activities" (2013)."""

from figures import Panel, run, timed

from ssg_envs import generate, load_game
from ssg_solvers import solve

VALUE, SECONDS, ITERATIONS = "defender's value", "CPU seconds", "column-generation iterations"


def games(quick, count, **options):
    return [generate("port", seed=seed, **options) for seed in range(1 if quick else count)]


def measure(sample, method, **options):
    """Each game's value for the defender, CPU seconds, and iterations on the targets' LPs."""
    solve(sample[0], "smart-h")  # Loads compiled code.
    messages = []
    for game in sample:
        messages.clear()
        solution, seconds = timed(game, method, progress=lambda text, _: messages.append(text), **options)
        iterations = sum(message.startswith("equilibrium") for message in messages)
        yield {VALUE: solution.defender_value, SECONDS: seconds, ITERATIONS: iterations}


def panels(title, x_label, xs, y_labels, curves):
    """A panel for each of `y_labels`. A curve has, for every x, what `measure` gives."""
    results = {label: [list(point) for point in points] for label, points in curves.items()}
    return [
        Panel(
            title,
            x_label,
            y_label,
            xs,
            {
                label: [[game[y_label] for game in point] for point in points]
                for label, points in results.items()
            },
            log=y_label != VALUE,
        )
        for y_label in y_labels
    ]


def against_exact(quick):
    """Figures 2 and 5(a), and Table 2, with the paper's ticks of 15 minutes."""
    sizes = [2] if quick else [3, 4, 6]
    curves = {
        method: [measure(games(quick, 5, targets=size, tick_minutes=15), method) for size in sizes]
        for method in ("smart-o", "smart-h-milp", "smart-h")
    }
    return panels("Exact, unordered and TSP order", "targets", sizes, [SECONDS, VALUE], curves)


def joint_activities(quick):
    """Figure 3(a). Zero-sum, so that a change of attacked target does not swamp the effect."""
    limits = [30] if quick else [60, 120, 180]
    curves = {
        f"joint gain {gain:g}": [
            measure(games(quick, 8, targets=10, max_minutes=limit, joint_gain=gain, zero_sum=True), "smart-h")
            for limit in limits
        ]
        for gain in (0, 0.5, 1)
    }
    return panels("Joint activities", "patrol minutes", limits, [VALUE], curves)


def mixed_fleets(quick):
    """Figure 3(b): what a helicopter or a second boat adds to one boat."""
    limits = [40] if quick else [60, 120, 180]
    fleets = {"boat": {"boats": 1}, "boat, aerial": {"boats": 1, "aerial": 1}, "two boats": {"boats": 2}}
    curves = {
        label: [
            measure(games(quick, 8, targets=10, max_minutes=limit, zero_sum=True, **fleet), "smart-h")
            for limit in limits
        ]
        for label, fleet in fleets.items()
    }
    return panels("Mixed fleets", "a boat's minutes", limits, [VALUE], curves)


def more_boats(quick):
    """Figure 4. Zero-sum, with patrols of two hours, in which most targets are within reach."""
    sizes = [4] if quick else [10, 20, 40]
    curves = {
        f"{boats} boats": [
            measure(games(quick, 3, targets=size, boats=boats, max_minutes=120, zero_sum=True), "smart-h")
            for size in sizes
        ]
        for boats in ([2] if quick else [2, 3, 4, 5])
    }
    return panels("More boats", "targets", sizes, [SECONDS, VALUE], curves)


def pruning(quick):
    """Figure 5(b). Both runs compute ORIGAMIP and take the targets in its order, so only pruning differs."""
    sizes = [4] if quick else [10, 20, 40]
    curves = {
        label: [
            measure(games(quick, 5, targets=size, max_minutes=90), "smart-h", prune=prune) for size in sizes
        ]
        for label, prune in (("pruned", True), ("every target", False))
    }
    return panels("Pruning", "targets", sizes, [SECONDS, ITERATIONS], curves)


def harbour(quick):
    """Figure 6(b). The paper does not give its graph of Boston, so this is our preset of 15 targets."""
    limits, game = [40] if quick else [60, 120, 180], load_game("port-15")

    def with_fleet(count, minutes):
        boats = [game.boats[0].replace(name=f"boat{number}", max_minutes=minutes) for number in range(count)]
        return [game.replace(boats=boats)]

    curves = {
        f"{count} boats": [measure(with_fleet(count, limit), "smart-h") for limit in limits]
        for count in ([2] if quick else [2, 3, 4])
    }
    return panels("A port of 15 targets", "patrol minutes", limits, [SECONDS], curves)


if __name__ == "__main__":
    run("port", [against_exact, joint_activities, mixed_fleets, more_boats, pruning, harbour])
