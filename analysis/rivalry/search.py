"""Capacity searches, and the choice of a scheme's settings."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import joblib
from common import Study

import leosim
from rivalry.cases import Case, Settings
from rivalry.entrants import Entrant

TUNING_SEEDS = 101, 102, 103
MAX_LOSS = 1e-3  #: That of `leosim.find_capacity`.
#: A run's warm-up and its measured part, in latency targets.
WARMUP, MEASURED = 3, 10
LONGEST_WARMUP_MS = 100
#: Fading lasts this long whatever the slot, so that short slots buy no diversity.
FADE_MS = 1.0


class Trial(NamedTuple):
    """All that a result depends on but the code, so that it can be kept."""

    scenario: str
    changes: Settings
    latency_ms: float

    def at(self, load_mbps: float) -> leosim.Scenario:
        users = leosim.load_scenario(self.scenario, self.changes).users.count or 64
        return leosim.load_scenario(
            self.scenario, self.changes | {"traffic.rate_mbps": load_mbps / users}
        )


class Tuned(NamedTuple):
    settings: Settings
    by_seed: dict[int, float]  #: Their capacity on each tuning drop, in Mbit/s.

    @property
    def mean_mbps(self) -> float:
        return sum(self.by_seed.values()) / len(self.by_seed)


def trial(study: Study, case: Case, settings: Settings, seed: int) -> Trial:
    dotted = {key: value for key, value in settings.items() if "." in key}
    scheme = {key: value for key, value in settings.items() if key not in dotted}
    slot_ms = settings["time.slot_ms"]
    warmup_ms = min(WARMUP * case.latency_ms, study.pick(LONGEST_WARMUP_MS, 10))
    measured_ms = min(MEASURED * case.latency_ms, study.pick(case.longest_ms, 40))
    timing = {
        "time.slots": round((warmup_ms + measured_ms) / slot_ms),
        "time.warmup_slots": round(warmup_ms / slot_ms),
        "channel.coherence_slots": round(FADE_MS / slot_ms),
    }
    drop = {"seed": seed, "schemes": {"only": scheme}}
    if "orbit" in case.changes:
        drop["time.offset_s"] = 613 * seed  # Another part of the shell.
    return Trial(case.scenario, timing | case.changes | dotted | drop, case.latency_ms)


@contextmanager
def _quietly() -> Iterator[None]:
    """A search overloads runs on purpose, and tries settings that serve users badly."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", leosim.LeosimWarning)
        yield


def _capacity_mbps(trial: Trial, guess_mbps: float, tolerance: float) -> float:
    start = trial.at(guess_mbps / math.sqrt(2))  # The first doubling then brackets the guess.
    with _quietly():
        found = leosim.find_capacity(start, latency_ms=trial.latency_ms, tolerance=tolerance)
    return float(found.capacity_mbps[0])


def _may_carry(trial: Trial, load_mbps: float) -> bool:
    """One run, to spare most settings a whole search."""
    with _quietly():
        results = leosim.run(trial.at(load_mbps), threads=1)
    summary, bins = results.summary.iloc[0], results.latency
    stranded = bins.unfinished[bins.latency_ms > trial.latency_ms].sum()
    return bool(
        summary.latency_p99_ms <= trial.latency_ms
        and stranded <= MAX_LOSS * summary.packets_arrived
        and not summary.overloaded
    )


def _memory(study: Study) -> joblib.Memory:
    """Results are kept under `sweeps/` as they finish, so an interrupted script resumes."""
    return joblib.Memory(study.pick(study.out / "sweeps", None), verbose=0)


def capacity_mbps(
    study: Study, case: Case, settings: Settings, seed: int, guess_mbps: float
) -> float:
    search = _memory(study).cache(_capacity_mbps)
    tolerance = study.pick(case.tolerance, 1.0)
    return search(trial(study, case, settings, seed), guess_mbps or case.guess_mbps, tolerance)


def tune(study: Study, case: Case, entrant: Entrant) -> Tuned:
    """The settings with the highest mean capacity on the tuning drops."""
    may_carry, seeds = _memory(study).cache(_may_carry), TUNING_SEEDS[: study.pick(None, 1)]
    start_mbps = {
        seed: capacity_mbps(study, case, entrant.start, seed, case.guess_mbps) for seed in seeds
    }
    best = Tuned(entrant.start, start_mbps)
    for change in entrant.changes[: study.pick(None, 1)]:
        settings = best.settings | change
        bars_mbps = {seed: mbps * (1 + case.tolerance) for seed, mbps in best.by_seed.items()}
        if settings == best.settings or not any(
            not bar_mbps or may_carry(trial(study, case, settings, seed), bar_mbps)
            for seed, bar_mbps in bars_mbps.items()
        ):
            continue
        found_mbps = {
            seed: capacity_mbps(study, case, settings, seed, bar_mbps * math.sqrt(2))
            for seed, bar_mbps in bars_mbps.items()
        }
        best = max(best, Tuned(settings, found_mbps), key=lambda one: one.mean_mbps)
    return best
