"""Train a small hopping policy, and set it against round robin, max-weight and the rainbow.

It needs the `rl` extra and stable-baselines3. Training takes a few minutes, on one core.
"""

import sys
import time
import zlib
from functools import partial
from typing import Any

import pandas as pd
from common import SCHEMES, Study, main, schemes

import leosim
from leosim.report import new_figure, plot_means
from leosim.results.intervals import paired_differences

try:
    import gymnasium
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
    from torch import nn
except ImportError as error:
    sys.exit(
        f"Error: this script needs {error.name}. Install torch first (torch==2.13.0, or a CPU "
        'build), and then run in the leosim checkout: pip install ".[rl]" stable-baselines3'
    )

from leosim.envs import COLUMNS, register_policy

USERS, SUBCARRIERS = 32, 256
RATES_MBPS = 10, 15, 20, 25, 30  #: Each user's. A hopping beam is full at about 35.
ENVIRONMENTS, EPISODE_SLOTS, STEPS = 32, 256, 500_000
DISCOUNT = 0.95
#: Training begins with a seed for each environment, from 0 up, and goes on with 63-bit draws.
FIRST_TEST_SEED, TEST_SEEDS = 1001, 12
METRICS = {
    "goodput_mbps": "Goodput (Mbit/s)",
    "latency_mean_ms": "Mean latency (ms)",
    "latency_p99_ms": "p99 latency (ms)",
}

_IN_VIEW = COLUMNS.index("in_view")
_PLACE = [COLUMNS.index(name) for name in ("u", "v")]
_STATE = [COLUMNS.index(name) for name in ("lit", "backlog", "oldest", "snr")]
_GAIN = 4.0  # Brings the values that these loads give to about 1.
_WIDTH, _TOLD = 32, 8


class Scorer(nn.Module):
    """One small network scores every target, so what is learned of one holds for all.

    A beam also serves its target's neighbours. So each target hears from the others, by a weight
    that falls with distance, over a reach that is learned.
    """

    def __init__(self) -> None:
        super().__init__()
        self.log_reach = nn.Parameter(torch.tensor(0.15).log())
        self.tell = nn.Sequential(_layer(len(_STATE), _WIDTH), nn.Linear(_WIDTH, _TOLD))
        self.combine = _layer(len(_STATE) + _TOLD, _WIDTH)
        self.score = nn.Linear(_WIDTH, 1)
        self.value = nn.Sequential(_layer(_WIDTH, _WIDTH), nn.Linear(_WIDTH, 1))

    def forward(self, flat: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The actions' logits, and the state's value. It never chooses what is out of view."""
        rows = flat.reshape(len(flat), -1, len(COLUMNS))
        in_view, place, state = rows[..., [_IN_VIEW]], rows[..., _PLACE], _GAIN * rows[..., _STATE]
        nearness = torch.exp(-((torch.cdist(place, place) / self.log_reach.exp()) ** 2))
        heard = nearness @ (self.tell(state) * in_view)
        features = self.combine(torch.cat([state, heard], dim=-1)) * in_view
        logits = torch.where(in_view > 0, self.score(features), -1e4).squeeze(-1)
        with_dark = nn.functional.pad(logits, (0, 1), value=-1e4)
        return with_dark, self.value(features.mean(dim=1))

    def forward_actor(self, flat: torch.Tensor) -> torch.Tensor:
        return self(flat)[0]

    def forward_critic(self, flat: torch.Tensor) -> torch.Tensor:
        return self(flat)[1]


def _layer(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, outputs), nn.ReLU())


class ScoringPolicy(ActorCriticPolicy):
    """The Scorer, in place of the usual layers, which would learn each row's worth on its own."""

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor = Scorer()
        self.action_net = self.value_net = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1))


def train(study: Study, scenario: leosim.Scenario) -> PPO:
    """PPO at all loads at once. The default reward, once discounted, pays for early delivery."""
    makers = []
    for at in range(study.pick(ENVIRONMENTS, 2)):
        episode = {
            "traffic.rate_mbps": RATES_MBPS[at % len(RATES_MBPS)],
            "time.slots": EPISODE_SLOTS,
            "time.warmup_slots": 0,
        }
        short = leosim.load_scenario(scenario, episode)
        makers.append(
            partial(gymnasium.make, "leosim/Hopping-v0", scenario=short, scheme="hopping_strong")
        )
    model = PPO(
        ScoringPolicy,
        VecNormalize(DummyVecEnv(makers), norm_obs=False, gamma=DISCOUNT),
        learning_rate=lambda left: 5e-3 * left,
        n_steps=study.pick(128, 16),
        batch_size=study.pick(256, 32),
        n_epochs=3,
        gamma=DISCOUNT,
        gae_lambda=0.8,
        seed=0,
        device="cpu",
    )
    start_s = time.process_time()
    model.learn(study.pick(STEPS, 32))
    print(f"Trained on {model.num_timesteps:,} slots in {time.process_time() - start_s:.0f} s.")
    return model


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """Each scheme's means; and each one's less the policy's, on the same users and packets."""
    parts = []
    for metric in METRICS:
        found = leosim.means(table, ["rate_mbps", "scheme"], metric)
        gaps = paired_differences(table, ["rate_mbps"], metric, "learned").drop(columns="n")
        both = found.merge(gaps, "left", ["rate_mbps", "scheme"], suffixes=("", "_less_learned"))
        parts.append(both.assign(metric=metric))
    return pd.concat(parts)


def learned_hopping(study: Study) -> None:
    torch.set_num_threads(1)
    change = {
        "schemes": schemes("rainbow", "hopping", "hopping_strong"),
        "users.count": study.pick(USERS, 8),
        "band.subcarriers": SUBCARRIERS,
        "time.slots": study.pick(1000, 40),
        "time.warmup_slots": study.pick(200, 0),
    }
    scenario = study.scenario("demo", change)
    model = train(study, scenario)
    torch.save(model.policy.state_dict(), study.out / "policy.pt")
    register_policy("learned", model)

    learned = SCHEMES["hopping_strong"] | {"beam": "hopping", "plan": "learned"}
    unseen = leosim.load_scenario(scenario, {"schemes.learned": learned, "seed": FIRST_TEST_SEED})
    # A sweep knows a plan only by its name, so another policy must not resume this one's folder.
    folder = f"policy_{zlib.crc32(model.policy.parameters_to_vector().tobytes()):08x}"
    rates = {"traffic.rate_mbps": study.pick(list(RATES_MBPS), [10, 30])}
    table = study.sweep(folder, unseen, rates, drops=TEST_SEEDS)
    table = table.rename(columns={"traffic.rate_mbps": "rate_mbps"})

    figure, axes = new_figure(1, len(METRICS))
    for ax, (metric, label) in zip(axes, METRICS.items(), strict=True):
        log = "y" if metric.startswith("latency") else ""
        plot_means(ax, table, "rate_mbps", metric, log=log, xlabel="Mbit/s a user", ylabel=label)
    study.save("learned_hopping", table, figure)
    summary = summarise(table)
    study.save("learned_hopping_means", summary)
    print(summary.to_string(index=False, float_format="{:.1f}".format))


if __name__ == "__main__":
    main(learned_hopping, __doc__)
