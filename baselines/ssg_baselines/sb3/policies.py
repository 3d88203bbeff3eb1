"""Fast actor-critic policies for stable-baselines3, and exporting a trained policy as a `DenseNetwork`."""

from typing import Any, Literal, Self

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from ssg_envs import InputError
from ssg_envs.core.episodes import action_sizes
from ssg_solvers.core.dense_network import DenseNetwork, Layer

MASKED_LOGIT = -1e8  # Also for the padding of a part that has fewer choices than the largest.
DECIMALS = 5  # A stored weight is rounded to this many.
ACTIVATIONS: dict[type[nn.Module], Literal["relu", "tanh"]] = {nn.ReLU: "relu", nn.Tanh: "tanh"}


class Categoricals(MaskableDistribution):
    """A categorical distribution for each part of an action, in one tensor: (row, part, choice)."""

    def __init__(self, space: spaces.Space[Any]) -> None:
        super().__init__()
        sizes = action_sizes(space)
        self._action_shape = space.shape or ()
        self._valid = np.arange(sizes.max()) < sizes[:, None]  # (part, choice): not padding.
        self._padded = not self._valid.all()
        self._places = torch.as_tensor(np.flatnonzero(self._valid))  # Where the logits go, once padded.

    def proba_distribution_net(self, latent_dim: int) -> nn.Module:
        return nn.Linear(latent_dim, int(self._valid.sum()))

    def proba_distribution(self, action_logits: Tensor) -> Self:
        self._logits = self._unmasked = action_logits
        self._normalised: Tensor | None = None
        return self

    def apply_masking(self, masks: Tensor | np.ndarray | None) -> None:
        """Replace any earlier mask. None removes it."""
        self._logits, self._normalised = self._unmasked, None
        if masks is not None:
            allowed = torch.as_tensor(masks, dtype=torch.bool, device=self._logits.device)
            self._logits = torch.where(allowed.reshape(self._logits.shape), self._logits, MASKED_LOGIT)

    @property
    def _log_probabilities(self) -> Tensor:
        if self._normalised is None:
            logits = self._logits
            if self._padded:
                padding = logits.new_full((len(logits), self._valid.size), MASKED_LOGIT)
                logits = padding.index_copy(1, self._places.to(logits.device), logits)
            self._normalised = logits.reshape(-1, *self._valid.shape).log_softmax(dim=2)
        return self._normalised

    def log_prob(self, actions: Tensor) -> Tensor:
        chosen = actions.long().reshape(-1, len(self._valid), 1)
        return self._log_probabilities.gather(2, chosen).sum(dim=(1, 2))

    def entropy(self) -> Tensor:
        return -(self._log_probabilities.exp() * self._log_probabilities).sum(dim=(1, 2))

    def sample(self) -> Tensor:
        cumulative = self._log_probabilities.exp().cumsum(dim=2)
        drawn = (1 - torch.rand(*cumulative.shape[:2], 1, device=cumulative.device)) * cumulative[:, :, -1:]
        return torch.searchsorted(cumulative, drawn).reshape(-1, *self._action_shape)

    def mode(self) -> Tensor:
        return self._log_probabilities.argmax(dim=2).reshape(-1, *self._action_shape)

    def actions_from_params(self, action_logits: Tensor, deterministic: bool = False) -> Tensor:
        return self.proba_distribution(action_logits).get_actions(deterministic)

    def log_prob_from_params(self, action_logits: Tensor) -> tuple[Tensor, Tensor]:
        actions = self.actions_from_params(action_logits)
        return actions, self.log_prob(actions)


class TeamPolicy(ActorCriticPolicy):
    """A faster `MlpPolicy` for PPO and A2C, when an action has one part for each unit.

    It samples all parts in one tensor operation, where stable-baselines3 loops over them. It takes the same
    `policy_kwargs`, and plays `Discrete` and `MultiDiscrete` actions.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from ssg_baselines.sb3 import make_vec_env
        >>> env = make_vec_env("ssg/RailPatrol-v1", 8, units=2)
        >>> model = PPO(TeamPolicy, env, n_steps=8, n_epochs=1).learn(64)
        >>> model.predict(env.reset())[0].shape
        (8, 2)
    """

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self.action_dist = Categoricals(self.action_space)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        return self.action_dist.proba_distribution(self.action_net(latent_pi))


class MaskedTeamPolicy(MaskableActorCriticPolicy):
    """`TeamPolicy` for MaskablePPO, which never samples a masked action.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> from ssg_baselines.sb3 import make_vec_env
        >>> env = make_vec_env("ssg/RailPatrol-v1", 8, units=2)
        >>> model = MaskablePPO(MaskedTeamPolicy, env, n_steps=8, n_epochs=1).learn(64)
        >>> model.predict(env.reset(), action_masks=env.action_masks())[0].shape
        (8, 2)
    """

    def _build(self, lr_schedule: Schedule) -> None:
        self.action_dist = Categoricals(self.action_space)
        super()._build(lr_schedule)


def network_of(policy: BasePolicy) -> DenseNetwork:
    """The actor or the Q-network of a feed-forward policy, as plain numbers."""
    recurrent = hasattr(policy, "lstm_actor")
    dense = isinstance(policy.features_extractor, FlattenExtractor | None) and not recurrent
    choice: Literal["sample", "best"]
    if dense and isinstance(policy, DQNPolicy):
        modules, choice = list(policy.q_net.q_net), "best"
    elif dense and isinstance(policy, ActorCriticPolicy | MaskableActorCriticPolicy):
        modules, choice = [*policy.mlp_extractor.policy_net, policy.action_net], "sample"
    else:
        raise InputError(f"only actor-critic and DQN networks of dense layers are stored, not {type(policy)}")
    layers: list[Layer] = []
    for module in modules:
        if isinstance(module, nn.Linear):
            weights, bias = (
                part.detach().cpu().double().numpy().round(DECIMALS) for part in module.parameters()
            )
            layers.append(Layer(weights=weights.T, bias=bias))
        elif type(module) in ACTIVATIONS:
            layers[-1] = layers[-1].replace(activation=ACTIVATIONS[type(module)])
        else:
            raise InputError(f"a stored network has ReLU or Tanh between its layers, not {module}")
    return DenseNetwork(layers=tuple(layers), choice=choice)
