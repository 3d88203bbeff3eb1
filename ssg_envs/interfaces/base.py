"""What the three interfaces share: a batch of episodes, the common options, and rendering."""

import numbers
from collections.abc import Callable, Collection
from typing import Any, ClassVar

from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from ssg_envs.core.episodes import Episodes
from ssg_envs.core.errors import InputError, unknown, warn
from ssg_envs.core.loading import GameSource
from ssg_envs.core.registry import viewer_for
from ssg_envs.interfaces.masks import MaskLayout, layout_for
from ssg_envs.interfaces.spec import storable

RENDER_MODES = ["rgb_array", "human", "ansi"]
FRAMES_PER_SECOND = 2
# PettingZoo's API tests pass the first to `reset`. Minari's collector reads the second, and passes it on.
OTHERS_RESET_OPTIONS = ("options", "minari_autoseed")


class Interface:
    """The base of every environment class.

    Attributes:
        episodes_type: set by a subclass. It is called with a count, a game and the environment's options.
        episodes: the batch that it made.
        mask_layout: set by the option `observe_masks`, which makes each observation a dict with its mask.
        step_limit: after this many steps an episode is truncated. Only vector and PettingZoo envs have one.
    """

    episodes_type: ClassVar[Callable[..., Episodes]]
    episodes: Episodes
    render_mode: str | None
    mask_layout: MaskLayout | None = None
    step_limit: int | None = None
    _multi_agent: ClassVar[bool] = False
    _spec: EnvSpec | None = None

    def _open(
        self, count: int, game: GameSource | None, render_mode: str | None, options: dict[str, Any]
    ) -> None:
        """Make the batch of episodes. Every `__init__` calls this first."""
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self._full_info = options.pop("full_info", False)
        if not isinstance(self._full_info, bool):
            raise InputError(f"must be True or False, not {self._full_info!r}", ("full_info",))
        if (library := options.pop("observe_masks", None)) is not None:
            self.mask_layout = layout_for(library, self._multi_agent)
        self.episodes = type(self).episodes_type(count, game, **options)

    def _limit_steps(self, limit: object, option: str) -> None:
        """Set `step_limit`. As in Gymnasium and PettingZoo, None and -1 stand for no limit."""
        if limit is None or limit == -1:
            return
        if isinstance(limit, bool) or not isinstance(limit, numbers.Integral) or limit < 1:
            raise InputError(f"must be a whole number, at least 1, not {limit!r}", (option,))
        self.step_limit = int(limit)

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made this environment."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = storable(spec)

    @property
    def game(self) -> Any:
        """The game that is played, as an instance of its kind's class."""
        return self.episodes.game

    def _outcome(self) -> dict[str, Any]:
        """The extra keys of the last `info`, as they stand now, for a batch of one episode."""
        return {key: value[0] for key, value in self.episodes.final_info().items()}

    def _render_episode(self, row: int) -> Any:
        """One episode as text, as pixels or in a window, according to the render mode."""
        if self.render_mode is None:
            return None
        if self.episodes.state is None:
            raise ResetNeeded("call reset() before render()")
        viewer, episodes = viewer_for(self.game.kind), self.episodes.for_viewer(row)
        if self.render_mode == "ansi":
            return viewer.describe_episode(episodes, row)
        import ssg_envs.core.pictures as pictures

        pixels = pictures.pixels(viewer.draw_episode(episodes, row))
        if self.render_mode == "rgb_array":
            return pixels
        pictures.show(pixels, window=self._window, seconds=1 / FRAMES_PER_SECOND)
        return None

    def _render_if_human(self) -> None:
        if self.render_mode == "human":
            self._render_episode(0)

    def _close_window(self) -> None:
        if self.render_mode == "human":
            import ssg_envs.core.pictures as pictures

            pictures.close(self._window)

    @property
    def _window(self) -> str:
        return f"{self.game.kind} {id(self):x}"


def warn_of_reset_options(options: Collection[str] | None, used: Collection[str] = ()) -> None:
    """Say which of the options given to `reset` have no effect. A wrapper may have meant them for itself."""
    if options and (ignored := [name for name in options if name not in (*used, *OTHERS_RESET_OPTIONS)]):
        warn(
            f"reset() ignores the options {ignored}. Choose the game and the attacker when making the "
            "environment; set_weights() and set_temperature() change a coverage game's reward."
        )
