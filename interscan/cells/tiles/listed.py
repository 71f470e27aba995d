"""Count any list of terms from the cached rows. This is the slow way, and keeps its digits whatever the response."""

import numpy as np

from interscan.cells.counter import TableCounter
from interscan.cells.kernel import Kernel
from interscan.cells.stats import Cells
from interscan.cells.term_list import Halves, SomeTerms
from interscan.cells.tiles.rows import CodedRows
from interscan.encode.levels import Codes
from interscan.resources import Workers

# The codes that are read at once.
_MOST_CODES = 2**23
_MOST_ROWS = 2**18


def count_listed(rows: CodedRows, terms: SomeTerms, kernel: Kernel) -> Cells:
    """The cells are as a summary has them."""
    meaning = rows.meaning
    factors, places = np.unique(terms.listed, return_inverse=True)
    sizes = meaning.sizes[factors].tolist()
    classes = meaning.stored_classes
    halves = Halves(tuple(sizes), SomeTerms.of(len(factors), places.reshape(terms.listed.shape)), classes)
    alone = Workers(1)
    counter = TableCounter(lambda *_: halves, alone.submit(lambda: kernel), alone)
    for run in rows.runs(min(_MOST_CODES // len(factors), _MOST_ROWS)):
        stats, of_class = rows.as_stored(run)
        class_codes = None if of_class is None else Codes(np.arange(classes, dtype=np.uint32), of_class)
        counter.add(rows.codes(run, factors.tolist()), sizes, class_codes, classes, stats)
    cells = counter.finish()
    assert cells is not None
    return cells._replace(factors=factors.astype(np.int32)[cells.factors])
