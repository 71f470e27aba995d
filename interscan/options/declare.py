"""How an option is declared: once, as a dataclass field, from which its flag and its keyword both follow."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

from interscan.errors import OptionError
from interscan.messages import quoted, suggestion


@dataclass(frozen=True)
class Spec:
    """`parse` takes the flag's text or a Python value, and raises ValueError with what it expected.

    `repeat` joins the values of a flag that may be given several times. A switch has no `metavar`.
    """

    parse: Callable[[Any], Any]
    metavar: str | None
    help: str
    repeat: Callable[[list[str]], Any] | None = None


def option(
    default: Any,
    parse: Callable[[Any], Any],
    metavar: str | None,
    help: str,
    repeat: Callable[[list[str]], Any] | None = None,
) -> Any:
    return field(default=default, metadata={"spec": Spec(parse, metavar, help, repeat)})


def key(name: str) -> str:
    """The name in YAML and JSON. Python's is the same, but for the underscore in `with_`."""
    return name.rstrip("_")


def flag(name: str) -> str:
    return "--" + key(name).replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options. Creating one parses every value and then calls `validate`.

    `heading` names the group in the help. A command does not offer the inherited options that it lists as `hidden`.
    """

    heading: ClassVar[str]
    hidden: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, default, spec in self.declared():
            value = getattr(self, name)
            try:
                object.__setattr__(self, name, default if value is None or value is default else spec.parse(value))
            except ValueError as error:
                raise OptionError(f"{flag(name)} cannot be {quoted(value)}.", str(error), option=key(name)) from None
        self.validate()

    def validate(self) -> None:
        """Refuse options that contradict each other. Overrides call this first."""

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Any, Spec]]:
        return ((item.name, item.default, item.metadata["spec"]) for item in fields(cls) if item.name not in cls.hidden)

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        names = {key(name): name for name, _, _ in cls.declared()}
        for name in keywords:
            if key(name) not in names:
                raise OptionError(f"there is no option {quoted(name)}.", f"{suggestion(name, list(names))}")
        given = {names[key(name)]: value for name, value in keywords.items() if value is not None}
        object.__setattr__(options := cls(**given), "_stated", frozenset(given))
        return options

    @property
    def stated(self) -> frozenset[str]:
        """The options that were set by name, even if to their defaults."""
        return getattr(self, "_stated", frozenset())

    def to_dict(self) -> dict[str, Any]:
        """Every option in JSON's types, in a form that `from_keywords` takes back."""
        return {key(name): _plain(getattr(self, name)) for name, _, _ in self.declared()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
