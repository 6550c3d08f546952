"""Loading the class that a controller file names, and tracing its failures to the user's own line."""

import importlib
import importlib.util
import inspect
import sys
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import ClassVar

from fccu_controllers.law import Law
from fccu_simulator.errors import FccuError, unknown_name

FORMS = '"my_law.py:MyLaw" or "package.module:Class"'
OURS = {Path(inspect.getfile(Law)).parent, Path(inspect.getfile(FccuError)).parent}


class LawError(FccuError):
    """A law's code raised an exception, or returned something that cannot be used."""


def explain(error: BaseException, source: Path, otherwise: str) -> str:
    """Describe an exception at its deepest line in or beside `source`, or else at `otherwise`."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno and Path(error.filename).is_file():
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    place = otherwise
    for frame in traceback.extract_tb(error.__traceback__):
        path = Path(frame.filename)
        beside = path.is_relative_to(source.parent) and "site-packages" not in path.parts
        if path == source or (beside and OURS.isdisjoint(path.parents)):
            place = f"{path}, line {frame.lineno}"
            if frame.name != "<module>":
                place += f", in {frame.name}"
    kind = "" if isinstance(error, FccuError) else type(error).__name__
    return ": ".join(filter(None, (place, kind, str(error))))


def definition(law: type, method: str) -> str:
    """Return the file and line at which a law's method is defined."""
    code = getattr(inspect.unwrap(getattr(law, method)), "__code__", None)
    if code is None or code.co_filename == inspect.getfile(Law):
        return f"{source_of(law)}, in {law.__name__}"
    return f"{code.co_filename}, line {code.co_firstlineno}, in {method}"


def source_of(law: type) -> Path:
    return Path(getattr(sys.modules.get(law.__module__), "__file__", None) or law.__module__)


class SiblingModules:
    """Lets a law import the modules in its folder. Laws in one process may each have their own `helpers.py`."""

    _active: ClassVar["SiblingModules | None"] = None

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._modules: dict[str, ModuleType] = {}
        self._before: set[str] = set()

    def activate(self) -> None:
        if SiblingModules._active is self:
            return
        if SiblingModules._active:
            SiblingModules._active._deactivate()
        if str(self._folder) not in sys.path:
            SiblingModules._active, self._before = self, set(sys.modules)
            # The folder goes last, so that a user's random.py cannot hide a library.
            sys.path.append(str(self._folder))
            sys.modules.update(self._modules)
            importlib.invalidate_caches()

    def _deactivate(self) -> None:
        new = sys.modules.keys() - self._before
        mine = {name for name in new if "." not in name and self._holds(name)}
        self._modules = {name: sys.modules.pop(name) for name in new if name.partition(".")[0] in mine}
        sys.path[:] = [entry for entry in sys.path if entry != str(self._folder)]
        SiblingModules._active = None

    def _holds(self, name: str) -> bool:
        module = sys.modules[name]
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None) or ""]
        return any(Path(place).parent == self._folder for place in places)


class _Uncached(SourceFileLoader):
    """Cached bytecode misses an edit that keeps the file's size and falls within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class UserLawLoader:
    """Loads the class that the controller file `beside` names as `file.py:Class` or `package.module:Class`."""

    def __init__(self, name: str, beside: Path) -> None:
        self._module_name, _, self._name = name.rpartition(":")
        self._is_file = self._module_name.lower().endswith(".py")
        is_module = all(part.isidentifier() for part in self._module_name.split("."))
        if not (self._name.isidentifier() and (self._is_file or is_module)):
            raise FccuError(f"law: {name!r} does not name a class; write {FORMS}")
        folder = beside.absolute().parent
        self._source = folder / (
            self._module_name if self._is_file else f"{self._module_name.replace('.', '/')}.py"
        )
        self.siblings = SiblingModules(self._source.parent if self._is_file else folder)

    def load(self) -> type[Law]:
        self.siblings.activate()
        module = self._run_file() if self._is_file else self._import()
        where = getattr(module, "__file__", None) or self._module_name
        law = getattr(module, self._name, None)
        if law is None:
            laws = [name for name, each in vars(module).items() if _is_law(each) and each is not Law]
            raise FccuError(f"{where}: {unknown_name('class', self._name, laws)}")
        if not isinstance(law, type):
            raise FccuError(f"{where}: {self._name} is not a class; a law is a subclass of fccu.Law")
        if not issubclass(law, Law):
            fault = f"is not a law; write class {law.__name__}(fccu.Law)"
        elif inspect.isabstract(law):
            fault = f"must define {' and '.join(sorted(law.__abstractmethods__))}"
        elif law.save is not Law.save and law.restore is Law.restore:
            fault = "defines save, so it must define restore too"
        else:
            return law
        try:
            where = f"{inspect.getfile(law)}, line {inspect.getsourcelines(law)[1]}"
        except (OSError, TypeError):
            where = str(where)
        raise FccuError(f"{where}: {self._name} {fault}")

    def _run_file(self) -> ModuleType:
        path = str(self._source)
        with self._loading():
            found = self._source.is_file()
        if not found:
            raise FccuError(f"law: no such file as {path}; the path counts from the controller file's folder")
        name = f"fccu_law_{zlib.crc32(ascii(path).encode()):08x}"
        loader = _Uncached(name, path)
        spec = importlib.util.spec_from_file_location(name, path, loader=loader)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)  # dataclasses look it up there
        with self._loading():
            loader.exec_module(module)
        return module

    def _import(self) -> ModuleType:
        with self._loading():
            try:
                spec = importlib.util.find_spec(self._module_name)
            except ModuleNotFoundError as error:
                if not f"{self._module_name}.".startswith(f"{error.name}."):
                    raise
                spec = None
        if spec is None:
            raise FccuError(
                f"law: no module {self._module_name!r} is installed, or stands beside the controller file"
            )
        self._source = Path(spec.origin or self._source)
        with self._loading():
            return importlib.import_module(self._module_name)

    @contextmanager
    def _loading(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise LawError(explain(error, self._source, str(self._source))) from error


def _is_law(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, Law)
