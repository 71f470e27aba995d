"""The dot in a formula, which stands for every column that has no other part in the model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from interscan.messages import Notices, listed
from interscan.models.formula.syntax import Expr
from interscan.models.formula.variables import STAND_INS, find_column
from interscan.options import ROLES, SAMPLING_ROLES, FitOptions
from interscan.options.declare import flag
from interscan.read.dataset import Dataset
from interscan.read.header import is_unnamed

# The columns that --expand makes.
ID = Expr("name", "id")
COUNT = Expr("name", "count")
_DOT = Expr("name", ".")
_MOST_LISTED = 30


@dataclass(frozen=True)
class Dot:
    """With no `dataset`, a formula is only being checked, and the dot stands for some columns that do not exist."""

    options: FitOptions
    dataset: Dataset | None = None
    notices: Notices | None = None

    def __call__(self, formula: Expr) -> Expr:
        response, terms = formula.parts
        if _DOT in response.names():
            raise response.error("the response must be named", "Write each formula in full, as in y ~ a + b.")
        names = list(_names(terms))
        if _DOT not in names:
            return formula
        dot = names[names.index(_DOT)]
        columns = self._columns(self.dataset, response, names) if self.dataset else STAND_INS
        if not columns:
            raise dot.error("no column is left for the dot to stand for", "Write 1 for a model with no terms.")
        if self.notices:
            self.notices.note(f"the dot stands for {listed(columns, _MOST_LISTED)}.")
        every = _sum([replace(dot, value=name) for name in columns])
        return replace(formula, parts=(response, _written_out(terms, Expr("operator", "(", (every,)))))

    def _columns(self, dataset: Dataset, response: Expr, names: Sequence[Expr]) -> list[str]:
        """Spelt as in the formula, so that a column can be taken away. A misspelt one would stay, so is refused."""
        options = self.options
        made = (ID, COUNT) if options.expand else ()
        spellings = {find_column(dataset, name): name.value for name in names if name not in (_DOT, *made)}
        taken = {name.value for name in made}
        taken |= {find_column(dataset, name) for name in response.names() if name not in made}
        taken |= {
            dataset.find(name, flag(role)) for role in (*ROLES, *SAMPLING_ROLES) if (name := getattr(options, role))
        }
        eliminated = [name.strip() for name in options.eliminate.split(":")] if options.eliminate else []
        taken |= {dataset.find(name, "--eliminate") for name in eliminated if name not in taken}
        if options.expand:
            spellings.setdefault(dataset.find(options.expand, "--expand"), options.expand)
        return [spellings.get(name, name) for name in dataset.names if name not in taken and not is_unnamed(name)]


def _names(expr: Expr) -> Iterator[Expr]:
    """With those in the `delta` of a Dref."""
    if expr.kind == "name":
        yield expr
    for part in expr.parts:
        yield from _names(part)
    if delta := expr.keyword("delta"):
        yield from _names(delta)


def _written_out(expr: Expr, columns: Expr) -> Expr:
    if expr == _DOT:
        return columns
    if expr.kind == "call" and _DOT in _names(expr):
        raise expr.error(f"the dot cannot stand inside {expr.value}()", "Name the columns.")
    return replace(expr, parts=tuple(_written_out(part, columns) for part in expr.parts))


def _sum(names: Sequence[Expr]) -> Expr:
    """By halves, so that the tree stays shallow however many there are."""
    if len(names) == 1:
        return names[0]
    half = len(names) // 2
    return replace(names[0], kind="operator", value="+", parts=(_sum(names[:half]), _sum(names[half:])))
