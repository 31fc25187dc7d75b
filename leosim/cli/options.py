"""The options that commands share, and the KEY=VALUE syntax."""

import itertools
import re
from pathlib import Path
from typing import Annotated, Any

import typer

import leosim
from leosim.errors import LeosimError

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `leosim scenarios`.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key, as users.count=256. KEY=unset restores its default.",
    ),
]
Seed = Annotated[int | None, typer.Option(help="Short for --set seed=N.")]
SchemeName = Annotated[
    str | None, typer.Option("--scheme", help="The scheme's name. Default: the first that fits.")
]


def _split(flag: str, text: str, example: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise LeosimError(f"{flag} '{text}' should have the form {example}.")
    return key.strip(), value


def overrides(settings: list[str] | None, seed: int | None = None) -> dict[str, Any]:
    from leosim.scenario import merged, parse_value

    pairs = (_split("--set", text, "KEY=VALUE, as users.count=256") for text in settings or ())
    changes = [{key: parse_value(value)} for key, value in pairs]
    return merged(*changes, None if seed is None else {"seed": seed})


def varied(texts: list[str] | None) -> dict[str, list[Any]]:
    from leosim.scenario import parse_value

    vary = {}
    for text in texts or ():
        key, values = _split("--vary", text, "KEY=V1,V2, as users.count=8,64")
        if key in vary:
            raise LeosimError(f"--vary names {key} twice. Give all its values at once.")
        parts = re.findall(r"""(?:\[[^\]]*\]|"[^"]*"|'[^']*'|[^,])+""", values)
        vary[key] = [parse_value(part) for part in parts]
    return vary


def load(scenario: str, settings: list[str] | None, seed: int | None = None) -> "leosim.Scenario":
    return leosim.load_scenario(scenario, overrides(settings, seed))


def fresh_folder(name: str) -> Path:
    """results/NAME, or the first of results/NAME-2, results/NAME-3, ... that is free."""
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(path for path in (Path("results", name) for name in names) if not path.exists())
