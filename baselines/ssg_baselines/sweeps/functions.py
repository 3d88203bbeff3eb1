"""A user's function, named as "module:name", with the source files that a worker needs to import it."""

import ast
import hashlib
import importlib
import pkgutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ssg_envs import InputError

_INSTALLED_FOLDERS = {"site-packages", "dist-packages"}
_OUR_PACKAGES = {"ssg_envs", "ssg_solvers", "ssg_baselines"}


@dataclass(frozen=True)
class UserFunction:
    """It travels with its job, so a cluster's workers need no copy of the user's files."""

    name: str
    folder: Path  # The entry of `sys.path` that holds its module.
    sources: dict[str, bytes]  # The keys are paths within the folder. An installed package has none.

    @classmethod
    def find(cls, name: str, plan_folder: Path) -> "UserFunction":
        """Look for the module beside the plan, and then wherever Python would."""
        module, _, attribute = name.partition(":")
        if not all(part.isidentifier() for part in (*module.split("."), *attribute.split("."))):
            raise InputError(f'must be "module:name", such as "my_agents:learn", not "{name}"')
        top = module.partition(".")[0]
        for folder in (Path(entry).absolute() for entry in (str(plan_folder), *sys.path)):
            if (folder / f"{top}.py").is_file() or (folder / top).is_dir():
                installed = folder.name in _INSTALLED_FOLDERS
                return cls(name, folder, {} if installed else _sources(folder, top))
        return cls(name, plan_folder.absolute(), {})

    @property
    def digest(self) -> str:
        """A hash of the sources, by which a sweep knows that they have changed."""
        return hashlib.sha256(repr(sorted(self.sources.items())).encode()).hexdigest()[:20]

    @contextmanager
    def imported(self) -> Iterator[Callable[..., object]]:
        """Import exactly these sources afresh, since a long-lived process may hold an older version."""
        names = [
            path.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for path in self.sources
        ]
        with self._on_disk() as folder:
            earlier = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            sys.path.insert(0, folder)
            importlib.invalidate_caches()
            try:
                yield pkgutil.resolve_name(self.name)
            except SystemExit as error:  # A script's argument parser may raise it, and end the worker.
                raise InputError(f"{self.name} called sys.exit({error.code!r})") from None
            finally:
                sys.path.remove(folder)
                for name in names:
                    sys.modules.pop(name, None)
                sys.modules.update(earlier)

    @contextmanager
    def _on_disk(self) -> Iterator[str]:
        """The user's own folder, where any data files are, if it holds these sources. Otherwise a copy."""
        own = {self.folder / path: source for path, source in self.sources.items()}
        if all(file.is_file() and file.read_bytes() == source for file, source in own.items()):
            yield str(self.folder)
            return
        with tempfile.TemporaryDirectory(prefix="ssg-sources-") as copy:
            for path, source in self.sources.items():
                Path(copy, path).parent.mkdir(parents=True, exist_ok=True)
                Path(copy, path).write_bytes(source)
            yield copy


def _sources(folder: Path, top: str) -> dict[str, bytes]:
    """A top-level module or package in a folder, and all those beside it that it imports."""
    sources: dict[str, bytes] = {}
    waiting, seen = {top}, {*_OUR_PACKAGES, *sys.stdlib_module_names}
    while waiting := waiting - seen:
        seen.add(name := waiting.pop())
        # A plain folder may only share a library's name, as the logs in `wandb/` do.
        is_package = (folder / name / "__init__.py").is_file() or name == top
        for file in [folder / f"{name}.py", *((folder / name).rglob("*.py") if is_package else ())]:
            if file.is_file():
                sources[file.relative_to(folder).as_posix()] = source = file.read_bytes()
                waiting.update(module.partition(".")[0] for module in _imports(source))
    return sources


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # Importing the file will report it, with its name.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module
