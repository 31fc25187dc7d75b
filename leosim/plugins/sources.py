"""The source files that a plugin consists of."""

import ast
import sys
from pathlib import Path
from types import ModuleType

from leosim.errors import LeosimError

#: Source files, by their paths from the folder that they are imported from.
Sources = dict[str, bytes]

#: Of modules that Python imports only once, as they were when a plugin first used them.
_FIRST_READ: dict[Path, bytes] = {}


def file_in(folder: Path, name: str, package: str | None = None) -> Path | None:
    """An imported module's file, if it came from the folder itself and not an environment in it.

    `package` is its top package's folder, if that has another name than the module's.
    """
    file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    if file.suffix != ".py" or not file.is_relative_to(folder):
        return None
    top_name = package or name.partition(".")[0]
    return file if file.relative_to(folder).parts[0] in (top_name, f"{top_name}.py") else None


def of_installed(name: str) -> Sources:
    """All of the package that an imported module belongs to."""
    top: ModuleType = sys.modules[name.partition(".")[0]]
    folders = [Path(folder) for folder in getattr(top, "__path__", ())]
    if not folders and top.__file__:
        return {Path(top.__file__).name: _as_imported(Path(top.__file__))}
    return {
        file.relative_to(folder.parent).as_posix(): _as_imported(file)
        for folder in folders
        for file in sorted(folder.rglob("*.py"))
    }


def with_neighbours(folder: Path, sources: Sources) -> Sources:
    """Add the folder's modules that these import, but that had been imported before them."""
    found, unread = dict(sources), list(sources.values())
    while unread:
        wanted = _imported_by(unread.pop()) - {"leosim"}
        for name in sorted(name for name in sys.modules if name.partition(".")[0] in wanted):
            file = file_in(folder, name)
            if file and (place := file.relative_to(folder).as_posix()) not in found:
                found[place] = _as_imported(file)
                unread.append(found[place])
    return found


def _imported_by(source: bytes) -> set[str]:
    """The top packages."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return {name.partition(".")[0] for name in names}


def _as_imported(file: Path) -> bytes:
    source = file.read_bytes()
    if _FIRST_READ.setdefault(file, source) != source:
        raise LeosimError(
            f"{file} has changed since it was imported, and Python still has the old code. "
            "Restart Python."
        )
    return source
