"""Turns pydantic's errors into sentences about the user's keys."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import ValidationError

from leosim.errors import suggest
from leosim.scenario.base import Section, choices
from leosim.scenario.model import Scenario
from leosim.scenario.sections import Shell

NAMED = ("schemes", "classes")


def section_of(annotation: Any) -> type[Section] | None:
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, Section):
            return candidate
    return None


def _all_keys(section: type[Section], prefix: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        inner = section_of(field.annotation)
        if inner is None:
            yield prefix + name
        else:
            yield from _all_keys(inner, prefix + name + (".NAME." if name in NAMED else "."))


def _follow(location: tuple[int | str, ...]) -> tuple[list[str], type[Section]]:
    """The user's key in a location, less pydantic's own steps, and the section that holds it."""
    section: type[Section] = Scenario
    path, steps = [], iter(map(str, location))
    for step in steps:
        path.append(step)
        if path == ["orbit", "shells"]:
            return [*path, *steps], Shell
        inner = (
            section_of(section.model_fields[step].annotation)
            if step in section.model_fields
            else None
        )
        if inner is None:
            break
        if step in NAMED and section is Scenario and (name := next(steps, "")):
            path.append(name)
        section = inner
    return path, section


def _unknown(path: list[str], section: type[Section]) -> str:
    elsewhere = [key for key in _all_keys(Scenario) if key.rpartition(".")[2] == path[-1]]
    hint = suggest(path[-1], section.model_fields)
    if hint.startswith("Did"):
        hint = hint.replace("'", "'" + "".join(f"{step}." for step in path[:-1]), 1)
    if section is not Shell and elsewhere and not (hint.startswith("Did") and len(elsewhere) > 1):
        hint = f"Did you mean '{elsewhere[0]}'?"
    return f"'{'.'.join(path)}' is not a scenario key. {hint}"


def explain(error: ValidationError) -> dict[str, str]:
    """Return one sentence for each key that is wrong."""
    sentences: dict[str, str] = {}
    # A key of several types fails once for each; a broken range says more than a wrong type.
    for detail in sorted(error.errors(), key=lambda d: "ctx" not in d or "expected" in d["ctx"]):
        path, section = _follow(detail["loc"])
        place, value = ".".join(path), detail["input"]
        field = section.model_fields.get(path[-1]) if path else None
        options = choices(field.annotation) if field else []
        if detail["type"] == "extra_forbidden":
            sentence = _unknown(path, section)
        elif detail["type"] == "value_error":
            sentence = f"{place}: " * bool(place) + str(detail["ctx"]["error"])
        elif detail["type"] == "missing":
            sentence = f"{place} is missing. {field.description if field else ''}"
        elif section is Shell and field is None:
            sentence = (
                f"{place} = {value!r} is not in the form of shells: [{{ satellites = 1584, "
                "planes = 72, altitude_km = 550, inclination_deg = 53 }]."
            )
        elif detail["type"] in ("model_type", "dict_type"):
            sentence = f"{place} = {value!r} should be a table of keys, as [{place}]."
        elif detail["type"] == "literal_error":
            number = " Or give a whole number." if place == "time.slots" else ""
            sentence = (
                f"{place} = {value!r} is not a choice. {suggest(str(value), options)}{number}"
            )
        elif isinstance(value, str) and re.fullmatch(r"[\d., ]+,[\d., ]+", value):
            sentence = f"{place} = {value!r} is not a number. Write 1.5, or a list as [{value}]."
        else:
            rule = detail["msg"].removeprefix("Input ").split(", unable")[0]
            rule = "should be a number" if value != value else rule
            sentence = f"{place} = {value!r} {rule[0].lower()}{rule[1:]}."
        sentences.setdefault(place, sentence)
    return sentences
