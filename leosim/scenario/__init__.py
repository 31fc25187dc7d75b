"""The validated, frozen scenario, and the ways to load and write one."""

from leosim.scenario.load import ScenarioLike, load_scenario, parse_value, shipped_scenarios
from leosim.scenario.model import Scenario
from leosim.scenario.overrides import merged

__all__ = [
    "Scenario",
    "ScenarioLike",
    "load_scenario",
    "merged",
    "parse_value",
    "shipped_scenarios",
]
