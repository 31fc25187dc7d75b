"""The validated, frozen scenario, and the ways to load and write one."""

from leosim.scenario.load import ScenarioLike, load_scenario, parse_value, shipped_scenarios
from leosim.scenario.model import Scenario

__all__ = ["Scenario", "ScenarioLike", "load_scenario", "parse_value", "shipped_scenarios"]
