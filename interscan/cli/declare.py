"""How a subcommand is declared: a function, its group of options, its arguments and its examples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from interscan.options.declare import Options

Run = TypeVar("Run", bound=Callable[..., None])


class Arguments(NamedTuple):
    metavar: str
    help: str

    @property
    def are_several(self) -> bool:
        return self.metavar.endswith("...")


DATA = Arguments("DATA...", "CSV, Parquet, Arrow or xlsx files, globs or folders; - for stdin.")


@dataclass(frozen=True)
class Subcommand:
    """`run` takes the arguments and then the options. `examples` has a command line for each purpose.

    `common` names the options that most people need, which the help shows first.
    """

    run: Callable[..., None]
    options: type[Options]
    arguments: Arguments
    examples: Mapping[str, str]
    common: tuple[str, ...]


class Subcommands(dict[str, Subcommand]):
    """By name, in the order of the help."""

    def add(
        self,
        options: type[Options],
        arguments: Arguments = DATA,
        *,
        examples: Mapping[str, str],
        common: tuple[str, ...] = (),
    ) -> Callable[[Run], Run]:
        def register(run: Run) -> Run:
            self[run.__name__] = Subcommand(run, options, arguments, examples, common)
            return run

        return register
