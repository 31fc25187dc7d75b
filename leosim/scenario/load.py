"""From a TOML file, a shipped name or a dictionary, with overrides, to a Scenario."""

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from leosim.errors import LeosimError, suggest
from leosim.readers.text import missing_file, read_text
from leosim.scenario.explain import NAMED, explain
from leosim.scenario.model import DEFAULT_SCHEMES, Scenario

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]
Tree = dict[str, Any]

_PACKAGE = Path(__file__).parents[1]
#: Inside the package when installed from a wheel, beside it in a checkout.
_CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
_FILE_KEYS = ("file", "plan_file", "beamformer_file")
#: Naming a file chooses the kind that reads it, unless the kind is given too.
_IMPLIED = {
    "orbit": ("kind", "elements"),
    "users": ("layout", "file"),
    "traffic": ("kind", "trace"),
}
_RIVALS = {"time.slots": "duration_s", "time.duration_s": "slots"}


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_CONFIGS.glob("*.toml"))}


def load_scenario(
    scenario: ScenarioLike = "demo", overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a TOML file, a shipped scenario by name, or nested dictionaries; or vary a Scenario.

    `overrides` maps dotted keys to values, as {"users.count": 256}; None restores a default.
    A path in a file is relative to that file. One in an override is looked for in the working
    folder first, then beside the file. Raises LeosimError for anything that is wrong.
    """
    text, folder, origin = "", Path.cwd(), "scenario"
    if isinstance(scenario, Scenario):
        if not overrides:
            return scenario
        tree = scenario.model_dump(exclude_unset=True, exclude_none=True)
    elif isinstance(scenario, Mapping):
        tree = copy.deepcopy(dict(scenario))
    else:
        path = scenario_path(scenario)
        text, folder, origin = read_text(path), path.absolute().parent, os.fspath(scenario)
        tree = _parse(path, text)
    tree = _lower_keys(tree, origin)
    for _, table, name in file_keys(tree):
        table[name] = _absolute(table[name], folder)
    for key, value in (overrides or {}).items():
        _override(tree, key, value, folder)
    for place, table, name in file_keys(tree):
        implied = ("plan", "file") if name == "plan_file" else _IMPLIED.get(place.split(".")[-2])
        if implied and name != "beamformer_file":
            table.setdefault(*implied)
    try:
        loaded = Scenario.model_validate(tree)
    except ValidationError as error:
        changed = {key.lower() for key in overrides or ()}
        lines = [
            f"{origin}{'' if place.lower() in changed else _line_of(text, place)}: {sentence}"
            for place, sentence in explain(error).items()
        ]
        raise LeosimError("\n".join(lines)) from None
    for place, table, name in file_keys(tree):
        if not table[name].exists():
            raise LeosimError(f"{origin}: {place}: {missing_file(table[name])}")
    return loaded


def scenario_path(scenario: str | os.PathLike[str]) -> Path:
    path, shipped = Path(scenario).expanduser(), shipped_scenarios()
    if path.is_file():
        return path
    if (name := str(path).lower().removesuffix(".toml")) in shipped:
        return shipped[name]
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    if path.suffix or len(path.parts) > 1:
        return path  # Reading it says what is wrong.
    raise LeosimError(f"'{path}' is not a file or a shipped scenario. {suggest(name, shipped)}")


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is that, None for "unset", or else a string."""
    if text.strip().lower() in ("unset", "true", "false"):
        return {"unset": None, "true": True, "false": False}[text.strip().lower()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def file_keys(tree: Tree, prefix: str = ".") -> Iterator[tuple[str, Tree, str]]:
    """Yield the dotted key, the table and the name of every entry that is a path."""
    for name, value in list(tree.items()):
        if isinstance(value, dict) and name != "options":
            yield from file_keys(value, f"{prefix}{name}.")
        elif name in _FILE_KEYS and isinstance(value, str | os.PathLike) and prefix != ".":
            yield (prefix + name)[1:], tree, name


def _absolute(value: str | os.PathLike[str], *folders: Path) -> Path:
    spellings = (os.fspath(value), os.fspath(value).replace("\\", "/"))
    paths = [folder / Path(spelling).expanduser() for folder in folders for spelling in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])


def _parse(path: Path, text: str) -> Tree:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
        hints = {
            "[“”‘’]": 'Use straight quotes: "text".',
            r"\\": "Write paths with / in place of \\.",
            r"=\s*-?\d+,\d": "Write decimals with a point: 1.5.",
            r"(?i)=\s*(true|false|inf)\b": "Write true, false and inf in lower case.",
            r"=\s*[A-Za-z]": 'Put text in quotes: kind = "static".',
            "": "Write each key once, as key = value, and start a comment with #.",
        }
        hint = next(hint for pattern, hint in hints.items() if re.search(pattern, line))
        raise LeosimError(f"{path}: not valid TOML: {error}: {line.strip()[:80]}\n{hint}") from None


def _lower_keys(tree: Mapping[str, Any], origin: str, keep_case: bool = False) -> Tree:
    """Keys may come in any letter case. The names of schemes and classes keep theirs."""
    lowered: Tree = {}
    for written, value in tree.items():
        name = str(written) if keep_case else str(written).strip().lower()
        if name in lowered:
            raise LeosimError(f"{origin}: '{written}' stands twice, in different cases. Keep one.")
        if isinstance(value, Mapping) and name != "options":
            value = _lower_keys(value, origin, name in NAMED and not keep_case)
        if value is not None:
            lowered[name] = value
    return lowered


def _override(tree: Tree, key: str, value: Any, folder: Path) -> None:
    parts = [part.strip() for part in key.split(".")]
    named = parts[0].lower() in NAMED
    steps = [
        part if (at == 1 and named) or parts[at - 1] == "options" else part.lower()
        for at, part in enumerate(parts)
    ]
    if steps[0] == "schemes" and not tree.get("schemes"):
        tree["schemes"] = {name: {} for name in DEFAULT_SCHEMES}
    if steps[0] == "schemes" and len(steps) > 1 and steps[1] not in tree["schemes"]:
        starts_one = steps[2:] == ["beam"] or (len(steps) == 2 and value is not None)
        if not starts_one:
            raise LeosimError(
                f"{key}: there is no scheme '{steps[1]}'. {suggest(steps[1], tree['schemes'])} "
                f"To add it, first set schemes.{steps[1]}.beam."
            )
    table = tree
    for step in steps[:-1]:
        table = table.setdefault(step, {})
        if not isinstance(table, dict):
            raise LeosimError(f"{key}: '{step}' holds a value, not further keys. Check the key.")
    if value is None:
        table[steps[-1]] = None
        if _is_known(tree, steps):
            del table[steps[-1]]
        return
    if isinstance(value, Mapping) and steps[-1] != "options":
        value = _lower_keys(value, key, len(steps) == 1 and named)
    table[steps[-1]] = value
    table.pop(_RIVALS.get(".".join(steps), ""), None)
    for _, inner, name in file_keys(tree):
        inner[name] = _absolute(inner[name], Path.cwd(), folder)


def _is_known(tree: Tree, steps: list[str]) -> bool:
    """A misspelt key stays in the tree even when it is being unset, so that it is reported."""
    try:
        Scenario.model_validate(tree)
    except ValidationError as error:
        unknown = [d["loc"] for d in error.errors() if d["type"] == "extra_forbidden"]
        return tuple(steps) not in unknown
    return True


def _line_of(text: str, place: str) -> str:
    table = ""
    for number, line in enumerate(text.lower().split("\n"), 1):
        if header := re.match(r"\s*\[([^\]]+)\]", line):
            table = header[1].strip().replace('"', "") + "."
        name = table[:-1] if header else table + line.partition("=")[0].strip()
        if place and name == place.lower():
            return f", line {number}"
    return ""
