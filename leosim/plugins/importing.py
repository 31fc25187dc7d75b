"""Runs a plugin's code, and finds the source files that it consists of."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from leosim.errors import LeosimError

#: Source files, by their paths from the folder that they are imported from.
Sources = dict[str, bytes]
_PREFIX = "_leosim_plugin_"  # Of a file's name as a module, so that it replaces no other.


def run_named(name: str) -> Sources:
    """Run a file or a package's folder, or else import a module."""
    path = Path(name).expanduser()
    if (path / "__init__.py").is_file():
        return _run_local(name, path / "__init__.py", path.resolve())
    if path.is_file():
        return _run_local(name, path, path.absolute())
    if path.suffix == ".py" or not all(part.isidentifier() for part in name.split(".")):
        raise LeosimError(
            f"There is no plugin at {path.absolute()}. Give a Python file, a package's folder or "
            "the name of a module."
        )
    if (beside := Path(f"{name}.py")).is_file():
        return _run_local(name, beside, beside.absolute())
    return _run_module(name)


def run_installed(name: str) -> Sources:
    """Import an installed module. The user did not name it, so it cannot import from here."""
    with _blaming(name):
        importlib.import_module(name)
    return _sources_of(sys.modules[name.partition(".")[0]])


def _run_module(name: str) -> Sources:
    """Import a module that is installed, or in a package in the working folder."""
    top_name = name.partition(".")[0]
    with _blaming(name), _own_imports(Path.cwd()) as local:
        if top_name not in sys.modules and importlib.util.find_spec(top_name) is None:
            raise LeosimError(
                "there is no such file here, and no such module is installed. Give its path, or "
                "install its package."
            )
        importlib.import_module(name)
        top = sys.modules[top_name]
    return local or _sources_of(top)


def _run_local(name: str, file: Path, place: Path) -> Sources:
    """`place` is the file itself, or the folder of the package whose `__init__.py` it is."""
    module = ModuleType(f"{_PREFIX}{place.stem.replace('.', '_')}")
    module.__file__ = str(file.absolute())
    if place.is_dir():
        module.__path__ = [str(place)]
    with _blaming(name), _own_imports(place.parent) as local:
        source = file.read_bytes()
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
        finally:
            del sys.modules[module.__name__]
    return {f"{place.name}/{file.name}" if place.is_dir() else file.name: source} | local


@contextmanager
def _own_imports(folder: Path) -> Iterator[Sources]:
    """Let a plugin import from its folder, and then fill the result with what it imported.

    Those modules are forgotten again. So a later load reads them afresh, and a sweep sends their
    functions whole to its workers, which have no such files.
    """
    sources: Sources = {}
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
            top_name = name.partition(".")[0]
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            if top_name not in known and _lies_in(folder, file, top_name):
                sources[file.relative_to(folder).as_posix()] = file.read_bytes()
                del sys.modules[name]
        if not is_on_path:
            sys.path.remove(str(folder))


def _lies_in(folder: Path, file: Path, top_name: str) -> bool:
    """Whether a module came from the folder itself, and not from an environment within it."""
    if file.suffix != ".py" or not file.is_relative_to(folder):
        return False
    first = file.relative_to(folder).parts[0]
    return top_name.startswith(_PREFIX) or first in (top_name, f"{top_name}.py")


def _sources_of(top: ModuleType) -> Sources:
    folders = [Path(folder) for folder in getattr(top, "__path__", ())]
    if not folders and top.__file__:
        return {Path(top.__file__).name: Path(top.__file__).read_bytes()}
    return {
        file.relative_to(folder.parent).as_posix(): file.read_bytes()
        for folder in folders
        for file in sorted(folder.rglob("*.py"))
    }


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
