"""A trained policy as a hopping plan."""

import hashlib
import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from leosim.beams.hopping.context import Dwell, PlanContext
from leosim.envs.observation import COLUMNS, Observer, check_rows
from leosim.errors import LeosimError
from leosim.registry import PLANS


def register_policy(name: str, policy: Any, *, max_targets: int | None = None) -> None:
    """Make a policy for `leosim/Hopping-v0` available to scenarios as the plan `name`.

    It is a stable-baselines3 model, which then takes its likeliest action, or any function from an
    observation to an action. A function needs the environment's `max_targets`, if that was set.
    """
    if name in PLANS.built_in:
        raise LeosimError(f"'{name}' is a built-in plan. Choose another name.")
    if hasattr(policy, "predict") and hasattr(policy, "observation_space"):
        # A model also holds its environments and log files, which cannot go to a sweep's workers.
        plan = _ModelPlan(getattr(policy, "policy", policy))
        if max_targets not in (None, plan.rows):
            raise LeosimError(
                f"max_targets = {max_targets}, but the model was made for {plan.rows} rows. "
                "Leave max_targets out."
            )
        PLANS.register(name)(plan)
    elif callable(policy):
        rows = None if max_targets is None else check_rows(max_targets)
        PLANS.register(name)(_FunctionPlan(policy, rows))
    else:
        raise LeosimError(
            f"The policy for the plan '{name}' is {policy!r}. Give a stable-baselines3 model, or "
            "a function from an observation to an action."
        )


@dataclass(frozen=True)
class _FunctionPlan:
    act: Callable[[np.ndarray], Any]
    rows: int | None

    def __call__(self, context: PlanContext) -> Iterator[Dwell]:
        observer = Observer(context, self.rows or check_rows(len(context.all_targets)))
        while True:
            yield observer.dwell(self.act(observer.observe()))


class _ModelPlan:
    """The model may take the observation flattened, heed masks, and keep a state."""

    def __init__(self, model: Any) -> None:
        self._model, self._shape = model, model.observation_space.shape
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self.rows = math.prod(self._shape or ()) // len(COLUMNS)
        if self._shape not in ((self.rows, len(COLUMNS)), (self.rows * len(COLUMNS),)):
            raise LeosimError(
                f"The model takes observations of shape {self._shape}, and leosim/Hopping-v0 "
                f"gives (rows, {len(COLUMNS)}). If a wrapper changed them in training, register "
                "a function that makes the same change and then calls the model."
            )

    def weights_hash(self) -> str:
        """By this a sweep knows that the model has been trained since it began."""
        digest = hashlib.sha256()
        for tensor in getattr(self._model, "state_dict", dict)().values():
            digest.update(tensor.cpu().numpy().tobytes())
        return digest.hexdigest()

    def __call__(self, context: PlanContext) -> Iterator[Dwell]:
        if (chains := math.prod(self._model.action_space.shape)) != context.chains:
            raise LeosimError(
                f"The plan '{context.scheme.plan}' was trained with rf_chains = {chains}, and "
                f"its scheme has {context.chains}. Set the scheme's rf_chains to {chains}."
            )
        observer, state = Observer(context, self.rows), None
        while True:
            observation = observer.observe().reshape(self._shape)
            masks = {"action_masks": observer.flat_masks()} if self._takes_masks else {}
            action, state = self._model.predict(observation, state, deterministic=True, **masks)
            yield observer.dwell(action)
