"""The columns that may become factors, and what the options say of each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from interscan.errors import OptionError
from interscan.messages import listed, quoted
from interscan.options import LABEL_ROLES, PassOptions
from interscan.options.declare import flag
from interscan.read.dataset import Dataset
from interscan.read.header import columns_sharing, repeated_name, repeats


@dataclass(frozen=True)
class Candidate:
    """`column` is spelt as in the data, and `shown` as the user did. One that `is_named` is never skipped."""

    column: str
    shown: str
    is_named: bool
    cuts: tuple[str, ...] | None


class Candidates(NamedTuple):
    """`as_labels` are the columns, candidates or not, that hold labels whatever they look like."""

    factors: list[Candidate]
    as_labels: set[str]


def find_candidates(
    dataset: Dataset, roles: Mapping[str, str], options: PassOptions, also_named: Collection[str]
) -> Candidates:
    categorical = {dataset.find(name, "--categorical") for name in options.categorical}
    cuts = {dataset.find(name, "--cuts"): edges for name, edges in (options.cuts or {}).items()}
    if both := categorical & set(cuts):
        raise OptionError(
            f"column {listed(both)} is in both --categorical and --cuts.",
            "Keep it in one of them.",
            option="categorical",
        )
    named = {*categorical, *cuts, *also_named}
    # A column of clusters or strata is a factor only on request.
    requested = {*also_named, *(dataset.find(name, "--factors") for name in options.factors)}
    roles = {role: name for role, name in roles.items() if role not in LABEL_ROLES or name not in requested}
    factors = [
        Candidate(column, shown, is_named=bool(options.factors) or column in named, cuts=cuts.get(column))
        for column, shown in _shown_names(dataset, roles, options).items()
    ]
    return Candidates(factors, as_labels=categorical | (dataset.categorical - set(cuts)))


def _shown_names(dataset: Dataset, roles: Mapping[str, str], options: PassOptions) -> dict[str, str]:
    """Column -> the name to show. Unless --factors lists them, they go in order of name."""
    excluded: set[str] = set()
    for name in options.exclude:
        excluded.update(columns_sharing(name, dataset.names) or [dataset.find(name, "--exclude")])
    role_of = {name: role for role, name in roles.items()}
    if not options.factors:
        for name, columns in repeats(dataset.names).items():
            if len(set(columns) - excluded) > 1:
                fix = f" in --factors, or leave them out with --exclude {quoted(name)}"
                raise repeated_name(columns, dataset.title, fix)
        names = sorted(dataset.names, key=lambda name: (name.casefold(), name))
        return {name: name for name in names if name not in excluded and name not in role_of}
    given = {dataset.find(name, "--factors"): name for name in options.factors}
    for name in given:
        if name in role_of:
            raise OptionError(
                f"column {quoted(name)} is given in both {flag(role_of[name])} and --factors.",
                "Take it out of --factors.",
                option="factors",
            )
    return {name: shown for name, shown in given.items() if name not in excluded}
