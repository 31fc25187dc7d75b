"""What a manifest says of plugins, and the errors that follow from it."""

import json
import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict


class PluginRecord(TypedDict):
    name: str  #: As `--plugin` takes it.
    registers: dict[str, list[str]]  #: The names, by their kind.
    files: dict[str, str]  #: The SHA-256 of each source file.


#: The plugins that this process has taken up, by the file or module that each one is.
LOADED: dict[str, PluginRecord] = {}


def in_use() -> list[PluginRecord]:
    return list(LOADED.values())


def difference(stored: Sequence[PluginRecord], present: Sequence[PluginRecord]) -> str:
    """As "my_plan.py has changed", or empty if both have the same code, wherever it lies."""
    before, now = (
        {(file, digest) for plugin in plugins for file, digest in plugin["files"].items()}
        for plugins in (stored, present)
    )
    files_before, files_now = {file for file, _ in before}, {file for file, _ in now}
    causes = []
    for file in sorted({file for file, _ in before ^ now}):
        if file not in files_now:
            causes.append(f"{file} is not loaded now")
        else:
            causes.append(f"{file} has changed" if file in files_before else f"{file} is new")
    return ", ".join(causes)


def advice(listed: object, folder: Path | None) -> str:
    """Which plugins to pass, going by a scenario's own list and by the manifest in its folder."""
    own = list(map(str, listed)) if isinstance(listed, list) else []
    names = dict.fromkeys(own + (_stored_names(folder) if folder else []))
    loaded = {Path(plugin["name"]).name for plugin in LOADED.values()}
    missing = [name for name in names if Path(name).name not in loaded]
    if not missing:
        return (
            "If the name comes from a plugin, pass it with --plugin FILE_OR_MODULE, or call "
            "leosim.load_plugin."
        )
    flags = " ".join(f"--plugin {shlex.quote(_from_here(name, folder))}" for name in missing)
    return (
        "This scenario needs code that leosim does not run by itself. If you trust it, pass "
        f"{flags}, or call leosim.load_plugin."
    )


def _from_here(name: str, folder: Path | None) -> str:
    """A scenario's paths start at its own folder, and a flag's at the working one."""
    if folder is None or not os.path.exists(folder / name):
        return name
    path = (folder / name).absolute()
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _stored_names(folder: Path) -> list[str]:
    try:
        stored: Any = json.loads((folder / "manifest.json").read_bytes())
        return [str(plugin["name"]) for plugin in stored.get("plugins", [])]
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return []  # There is none, or it is not leosim's.
