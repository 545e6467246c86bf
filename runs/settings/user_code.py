"""Importing a user's function, with a hash of its source and a way to send it to a worker.

A "user module" is one that is neither installed nor part of Python or hailsim. Such modules may be
edited at any time, and a worker on another machine lacks them.
"""

import functools
import importlib
import inspect
import io
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec
from modulefinder import ModuleFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from ...scenarios.cache import digest
from ...sim.answers import describe
from ..declarations.errors import SettingsError
from .policy_names import file_and_rest

_SCRIPTS = ("__main__", "__mp_main__")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_LRU_CACHE_TYPE = type(functools.cache(len))
# Held while `sys.modules`, `sys.path` or cloudpickle's registry is changed for a moment.
_GLOBAL_STATE_LOCK = threading.RLock()


class Found(NamedTuple):
    """A function and where it came from."""

    function: Any
    source: str
    """A hash of its module's source, and of the source of its user modules."""
    user_modules: list[ModuleType]
    """The user modules that it needs."""

    def pickled_with(self, options: dict[str, Any]) -> bytes:
        """The function and its options, with the code of its user modules."""
        stream = io.BytesIO()
        with pickling_by_value(self.user_modules):
            Pickler(stream).dump((self.function, options))
        return stream.getvalue()


@contextmanager
def pickling_by_value(modules: list[ModuleType]) -> Iterator[None]:
    """In this block, pickles hold the code of these modules, and not only their names."""
    with _GLOBAL_STATE_LOCK:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also copies the user's `lru_cache` functions, of which cloudpickle sends only the name."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is _LRU_CACHE_TYPE:
            home = value.__module__
            if home == "__main__" or is_user_module(sys.modules.get(home)):
                return _rebuild_lru_cache, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _rebuild_lru_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _ModuleRecorder(Pickler):
    """Notes the module of each function, class and module that it pickles."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.module_names: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if name := _module_name(value):
            self.module_names.add(name)
        return super().reducer_override(value)


def _module_name(value: object) -> str | None:
    """A module's own name, or the name of the module in which a value was defined."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return name if isinstance(name, str) else None


def of_object(function: Any) -> Found:
    """A function that was handed over from Python."""
    home = inspect.getmodule(getattr(function, "func", function))  # functools.partial
    modules = _reachable_modules(home) if home else set()
    # An object may also hold code from elsewhere, as a wrapper holds an agent. Each module that is
    # added has its code pickled in the next round, and that code may hold yet more.
    while new_modules := _held_modules(function, list(modules)) - modules:
        for module in new_modules:
            modules |= _reachable_modules(module)
    return _found(function, home, list(modules))


def _held_modules(function: Any, known: list[ModuleType]) -> set[ModuleType]:
    """The user modules that a function's pickle refers to, except the running script."""
    recorder = _ModuleRecorder()
    # An object that cannot be pickled is reported later, when it is packed for its runs.
    with pickling_by_value(known), suppress(Exception):
        recorder.dump(function)
    names = recorder.module_names.difference(_SCRIPTS)
    return {sys.modules[name] for name in names if is_user_module(sys.modules.get(name))}


def at(address: str) -> Found:
    """The function at `file.py:callable` or `module:callable`."""
    if parts := file_and_rest(address):
        return in_file(*parts)
    module, _, attribute = address.partition(":")
    return in_module(module, attribute)


def in_module(name: str, attribute: str) -> Found:
    """A function in a module that is installed or lies in the current folder."""
    if (local := Path(f"{name}.py")).is_file():
        return in_file(local.absolute(), attribute)
    try:
        with importing_afresh(Path.cwd()):
            module = importlib.import_module(name)
            user_modules = list(_loaded_user_modules().values())
    except (Exception, SystemExit) as error:
        raise SettingsError(
            f"The module {name} cannot be imported ({type(error).__name__}: {error}). "
            "Install it, or give a file as file.py:callable."
        ) from error
    return _found(_attribute(module, attribute, name), module, user_modules)


def in_file(path: Path, attribute: str) -> Found:
    """A function in a file, which may import the modules beside it."""
    if not path.is_file():
        raise SettingsError(f"There is no file {path}. Check the path in file.py:callable.")
    # A made-up name, so that a `policies.py` or a `random.py` hides no other module.
    module = ModuleType(f"_hailsim_plugin_{digest(str(path))}")
    module.__file__ = str(path)
    try:
        with importing_afresh(path.parent):
            sys.modules[module.__name__] = module
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
            import_neighbours(path)
            user_modules = _loaded_user_modules() | {module.__name__: module}
    except (Exception, SystemExit) as error:
        raise SettingsError(f"{path} cannot be loaded: {describe(error)}. Mend it.") from error
    return _found(_attribute(module, attribute, path.name), module, list(user_modules.values()))


def _found(function: Any, home: ModuleType | None, user_modules: list[ModuleType]) -> Found:
    hashes = {_source_hash(module) for module in (home, *user_modules)}
    return Found(function, digest(*sorted(hashes)), user_modules)


def _source_hash(module: ModuleType | None) -> str:
    """A digest of a module's file or, if it is part of a package, of that package's files."""
    top = module and sys.modules.get(module.__name__.partition(".")[0])
    folders = getattr(top, "__path__", [])
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    files.append(Path(getattr(module, "__file__", None) or ""))
    return digest(*(file.read_bytes() for file in files if file.is_file()))


def _attribute(module: ModuleType, name: str, where: str) -> Any:
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        defined = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        fault = f"has no '{name}'" if name else f"needs a function's name, as in {where}:callable"
        raise SettingsError(
            f"{where} {fault}. It defines: {', '.join(defined) or 'none'}."
        ) from None


def is_user_module(module: object) -> bool:
    """Whether a module is source code that is neither installed nor part of hailsim."""
    names = getattr(module, "__dict__", {})
    if str(names.get("__name__")).partition(".")[0] == "hailsim":
        return False
    # A folder with no `__init__.py` has a path but no file.
    place = Path(names.get("__file__") or next(iter(names.get("__path__") or []), ""))
    # Debian and Colab install into dist-packages.
    if not place.is_absolute() or {"site-packages", "dist-packages"} & set(place.parts):
        return False
    in_python = place.is_relative_to(_STANDARD_LIBRARY)
    return not in_python and (place.suffix == ".py" or place.is_dir())


def _loaded_user_modules() -> dict[str, ModuleType]:
    """The user modules that have been imported, by name, except the running script."""
    modules = sorted(sys.modules.copy().items())
    return {
        name: module for name, module in modules if name not in _SCRIPTS and is_user_module(module)
    }


def user_folders() -> list[Path]:
    """The folders that the user modules were imported from."""
    places = [
        Path(next(iter(getattr(module, "__path__", [])), None) or str(module.__file__))
        for name, module in _loaded_user_modules().items()
        if "." not in name
    ]
    return list(dict.fromkeys(place.parent for place in places))


def _reachable_modules(home: ModuleType) -> set[ModuleType]:
    """The user modules to which a module's global names lead, directly or not."""
    found = {home}
    to_visit = [home]
    while to_visit:
        for value in list(vars(to_visit.pop()).values()):
            module = sys.modules.get(_module_name(value) or "")
            if module and is_user_module(module) and module not in found:
                found.add(module)
                to_visit.append(module)
    return set(filter(is_user_module, found))


@contextmanager
def importing_afresh(*folders: Path) -> Iterator[None]:
    """Search `folders` too, and read user modules anew: they may have been edited since.

    Inside, `_loaded_user_modules()` therefore lists just what has been imported there.
    """
    with _GLOBAL_STATE_LOCK:
        hidden = {name: sys.modules.pop(name) for name in _loaded_user_modules()}
        old_path, old_dont_write_bytecode = sys.path, sys.dont_write_bytecode
        sys.path = [*sys.path, *map(str, folders)]
        # Python would trust cached bytecode after an edit that keeps the file's size and second.
        sys.dont_write_bytecode = True
        importlib.invalidate_caches()
        try:
            yield
        finally:
            sys.path, sys.dont_write_bytecode = old_path, old_dont_write_bytecode
            # A package that was read anew must not get its old submodules back.
            sys.modules |= {
                name: module
                for name, module in hidden.items()
                if name.partition(".")[0] not in sys.modules
            }


def import_neighbours(path: Path) -> None:
    """Import the modules beside a file that it names, also those inside its functions."""
    finder = _Finder(path=[str(path.parent)])
    finder.run_script(str(path))
    for name in sorted(finder.modules.keys() - {"__main__"}):
        # An installed module of the same name wins, as the file's folder is searched last.
        spec = find_spec(name)
        if spec and spec.origin == vars(finder.modules[name])["__file__"]:
            importlib.import_module(name)


class _Finder(ModuleFinder):
    """Also follows imports into folders with no `__init__.py`, on which `ModuleFinder` fails."""

    def import_module(self, partname: str, fqname: str, parent: Any) -> Any:
        spec = PathFinder.find_spec(partname, (parent.__path__ or []) if parent else self.path)
        if spec is None or spec.origin:
            return super().import_module(partname, fqname, parent)
        folders = list(spec.submodule_search_locations or [])
        if not parent and _folders_of(partname) != folders:
            return None  # the folder only shares its name with something installed
        package: Any = self.add_module(fqname)
        package.__path__ = folders
        return package


def _folders_of(package: str) -> list[str]:
    spec = find_spec(package)
    return list(spec.submodule_search_locations or []) if spec else []
