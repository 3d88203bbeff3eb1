"""Train TorchRL's PPO on the PettingZoo rail game, with one network for all units, and evaluate it."""

import argparse

import pettingzoo
import torch
from tensordict.nn import InteractionType, TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from ssg_envs import AdaptiveAttacker, load_game
from ssg_solvers import evaluate

BATCH = 512  # Steps of the game between updates.

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default="rail-8x8x4")
parser.add_argument("--steps", type=int, default=20_000)
arguments = parser.parse_args()
torch.manual_seed(0)

game = load_game(arguments.game)
# A run this short needs an attacker who reacts sooner than the default one, and learns only minimax.
attacker = AdaptiveAttacker(game.payoffs, temperature=0.03, memory=100)
rail = pettingzoo.make("parallel", "ssg/RailPatrol-v1", game=game, attacker=attacker)
env = PettingZooWrapper(rail, categorical_actions=True, seed=0)  # It groups unit_0, unit_1... as "unit".
inputs, actions = rail.observation_space("unit_0").shape[0], int(rail.action_space("unit_0").n)

network, observation_key = MLP(inputs, actions, num_cells=[64, 64]), ("unit", "observation")
actor = ProbabilisticActor(
    TensorDictModule(network, [observation_key], [("unit", "logits")]),
    in_keys={"logits": ("unit", "logits")},
    out_keys=[env.action_key],
    distribution_class=torch.distributions.Categorical,
    default_interaction_type=InteractionType.RANDOM,  # Or `rollout` takes the likeliest action.
    return_log_prob=True,
)
critic = TensorDictModule(MLP(inputs, 1, num_cells=[64, 64]), [observation_key], [("unit", "value")])

loss = ClipPPOLoss(actor, critic, entropy_coeff=0.01)
done_keys = {"done": ("unit", "done"), "terminated": ("unit", "terminated")}
loss.set_keys(action=env.action_key, reward=env.reward_key, value=("unit", "value"), **done_keys)
# Discounting would change the game: late steps count as much as early ones.
loss.make_value_estimator(ValueEstimators.GAE, gamma=1.0, lmbda=0.9)
optimiser = torch.optim.Adam(loss.parameters())

for done in range(0, arguments.steps, BATCH):
    optimiser.param_groups[0]["lr"] = 3e-3 * (1 - done / arguments.steps)
    with torch.no_grad():
        batch = loss.value_estimator(env.rollout(BATCH, actor, break_when_any_done=False))
    advantage = batch["advantage"]
    batch["advantage"] = (advantage - advantage.mean()) / advantage.std()
    for _ in range(2):
        for rows in torch.randperm(BATCH).chunk(4):
            parts = loss(batch[rows])
            optimiser.zero_grad()
            (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
            optimiser.step()


class UnitPolicy:
    """`evaluate` calls `predict` with a batch of one unit's observations."""

    @torch.no_grad()
    def predict(self, observations):
        return torch.distributions.Categorical(
            logits=network(torch.as_tensor(observations))
        ).sample().numpy(), None


print(evaluate(UnitPolicy(), rail, episodes=50_000))
