"""R's names in Python: dots become underscores, and keywords gain one."""

import difflib
import functools
import inspect
import keyword
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def python_name(name: str) -> str:
    return name + "_" if keyword.iskeyword(name) else name.replace(".", "_")


def r_name(name: str) -> str:
    return name.rstrip("_").replace("_", ".")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    by_case = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(name.lower(), by_case, n=1)
    if nearest:
        return f"did you mean {by_case[nearest[0]]!r}?"
    return "the choices are " + ", ".join(map(repr, by_case.values()))


def python_keys(given: Mapping[str, T], known: Iterable[str] | None, owner: str) -> dict[str, T]:
    """Respell the keys, refusing repeats and, unless `known` is None, strangers."""
    names = None if known is None else list(known)
    result: dict[str, T] = {}
    for key, value in given.items():
        name = python_name(str(key))
        if names is not None and name not in names:
            raise TypeError(f"{owner} has no argument {key!r}; {suggestion(name, names)}")
        if name in result:
            raise TypeError(f"{owner} got {name!r} twice, in both of its spellings")
        result[name] = value
    return result


def accepts_r_names(extra: Iterable[str] | None = ()) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Let a function take dotted keywords, and suggest a name for one that it does not know.

    `extra` lists what its ``**`` parameter takes; None leaves the check to the function.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        parameters = inspect.signature(function).parameters.values()
        by_keyword = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        named = [p.name for p in parameters if p.kind in by_keyword and p.name != "self"]
        known = None if extra is None else [*named, *extra]
        call: Callable[..., T] = function

        @functools.wraps(function)
        def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
            return call(*args, **python_keys(kwargs, known, f"{function.__name__}()"))

        vars(wrapper)["_known_arguments"] = known
        return wrapper

    return decorate


def check_passed_on(
    arguments: Mapping[str, Any], function: Any, own: Iterable[str], owner: str
) -> None:
    """Refuse now any keyword that one of our functions would refuse when it is called later.

    `own` are the keywords of the owner itself, one of which may have been meant.
    """
    known = getattr(function, "_known_arguments", None)
    if known is not None:
        python_keys(arguments, [*own, *known], f"{owner}, with {function.__name__}(),")


class Record:
    """What R holds in a list: fields that answer to ``record.a_b`` and to ``record["a.b"]``."""

    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, Any]]

    def _fields(self) -> Iterable[str]:
        """The public ones of a dataclass. Any other record overrides this."""
        names = self.__dataclass_fields__
        return [name for name in names if not name.startswith("_")]

    def _field(self, key: object) -> str:
        name = python_name(str(key))
        if name not in self._fields():
            raise KeyError(f"no field {key!r}; {suggestion(str(key), self.keys())}")
        return name

    def keys(self) -> list[str]:
        """The names of the fields as R spells them, in R's order."""
        return [r_name(name) for name in self._fields()]

    def __getitem__(self, key: str) -> Any:
        return getattr(self, self._field(key))

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, key: object) -> bool:
        return python_name(str(key)) in self._fields()


class Settings(Record):
    """A record that users edit and pass back. A misspelt field is an error, not a new attribute."""

    def __setitem__(self, key: str, value: object) -> None:
        setattr(self, self._field(key), value)

    def __setattr__(self, name: str, value: object) -> None:
        if name not in self._fields():
            raise AttributeError(f"no field {name!r}; {suggestion(name, self._fields())}")
        super().__setattr__(name, value)


def numbered(stem: str, count: int, first: int = 0) -> list[str]:
    return [f"{stem}{i}" for i in range(first, first + count)]


def matrix_names(stem: str, size: int) -> list[str]:
    return [f"{stem}{i}.{j}" for i in range(size) for j in range(size)]


def listed(items: Sequence[str], most: int = 8) -> str:
    """The first few, with commas between them."""
    return ", ".join([*items[:most], "..."] if len(items) > most else items)
