"""Runs a plugin's code."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from leosim.errors import LeosimError
from leosim.plugins.sources import Sources, file_in, of_installed, with_neighbours

_PREFIX = "_leosim_plugin_"  # Of a file's name as a module, so that it replaces no other.
#: The modules that came from plugins' own folders. Another process cannot import them.
_LOCAL_MODULES: dict[str, ModuleType] = {}


def run_named(name: str) -> Sources:
    """Run a file or a package's folder, or else import a module."""
    path = Path(name).expanduser()
    if (path / "__init__.py").is_file():
        return _run_local(name, path / "__init__.py", path.resolve())
    if path.is_file() and path.suffix.lower() == ".toml":
        raise LeosimError(
            f"{name} is a scenario, not a plugin. Give the Python file that it needs."
        )
    if path.is_file():
        return _run_local(name, path, path.absolute())
    if path.suffix == ".py" or not all(part.isidentifier() for part in name.split(".")):
        raise LeosimError(
            f"There is no plugin at {path.absolute()}. Give a Python file, a folder with an "
            "__init__.py, or the name of a module."
        )
    if (beside := Path(f"{name}.py")).is_file():
        return _run_local(name, beside, beside.absolute())
    return _run_module(name)


def run_installed(name: str) -> Sources:
    """Import an installed module. The user did not name it, so it cannot import from here."""
    with _blaming(name):
        importlib.import_module(name)
    return of_installed(name)


def is_local(name: str) -> bool:
    """Whether a module came from a plugin's own folder, and so runs at every load."""
    return name in _LOCAL_MODULES


@contextmanager
def without_local_modules() -> Iterator[None]:
    """Within this, cloudpickle sends those modules' functions whole, and not just their names."""
    hidden = _forget_local_modules()
    try:
        yield
    finally:
        sys.modules.update(hidden)


def _forget_local_modules() -> dict[str, ModuleType]:
    present = [name for name, module in _LOCAL_MODULES.items() if sys.modules.get(name) is module]
    return {name: sys.modules.pop(name) for name in present}


def _run_module(name: str) -> Sources:
    """Import a module that is installed, or in a package in the working folder."""
    top_name, folder = name.partition(".")[0], Path.cwd()
    with _blaming(name), _own_imports(folder) as local:
        if top_name not in sys.modules and importlib.util.find_spec(top_name) is None:
            raise LeosimError(
                "there is no such file here, and no such module is installed. Give its path, or "
                "install its package."
            )
        importlib.import_module(name)
    return with_neighbours(folder, local) or of_installed(name)


def _run_local(name: str, file: Path, place: Path) -> Sources:
    """`place` is the file itself, or the folder of the package whose `__init__.py` it is."""
    module = ModuleType(f"{_PREFIX}{place.stem.replace('.', '_')}")
    module.__file__ = str(file.absolute())
    if place.is_dir():
        module.__path__ = [str(place)]
    with _blaming(name), _own_imports(place.parent, place.name) as local:
        source = file.read_bytes()
        sys.modules[module.__name__] = _LOCAL_MODULES[module.__name__] = module
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    own = {f"{place.name}/{file.name}" if place.is_dir() else file.name: source}
    return with_neighbours(place.parent, local | own)


@contextmanager
def _own_imports(folder: Path, package: str | None = None) -> Iterator[Sources]:
    """Let a plugin import from its folder, and then fill the result with what it imported.

    Earlier plugins' modules are set aside meanwhile, so that it reads any of them afresh.
    """
    sources: Sources = {}
    earlier = _forget_local_modules()
    known, is_on_path = set(sys.modules), str(folder) in sys.path
    # Cached bytecode goes by whole seconds, so it could hide an edit that the hash shows.
    skips_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    if not is_on_path:
        sys.path.append(str(folder))  # Last, so that nothing there can stand in for a library.
    importlib.invalidate_caches()
    try:
        yield sources
    finally:
        sys.dont_write_bytecode = skips_bytecode
        for name in sorted(sys.modules.keys() - known):
            file = file_in(folder, name, package if name.startswith(_PREFIX) else None)
            if file and name.partition(".")[0] not in known:
                sources[file.relative_to(folder).as_posix()] = file.read_bytes()
                _LOCAL_MODULES[name] = sys.modules[name]
        for name, module in earlier.items():
            sys.modules.setdefault(name, module)
        if not is_on_path:
            sys.path.remove(str(folder))


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Turn whatever a plugin raises into an error that names its line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: " * (not isinstance(error, LeosimError)) + str(error)
        if isinstance(error, SystemExit):
            cause = 'it exits. Put a script\'s own work under `if __name__ == "__main__":`.'
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.name == "<module>" and not frame.filename.startswith("<")
        ]
        place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
        raise LeosimError(f"The plugin {name} failed to load{place}: {cause}") from error
