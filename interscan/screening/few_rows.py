"""Whether a hit rests on a handful of rows."""

import numpy as np
from scipy import special

from interscan.screening.term_table import HANDFUL, TermTable

FEW_ROWS = "few_rows"
# In a small table every cell is small, so a handful is also at most this share of the rows.
_MOST_OF_THE_ROWS = 0.05
# A hit that is barely significant falls without any of its cells. The handful must carry this share of the excess.
_LEAST_CARRIED = 0.5


def rests_on_few_rows(table: TermTable, cutoff: float) -> bool:
    """Whether the p-value would rise above `cutoff` without the strongest cells that hold a handful of rows in all.

    Leaving a cell out takes about the square of its adjusted residual off the scaled deviance (Williams, 1987).
    """
    rows = table.support.max(axis=-1).ravel()
    drops = np.nansum(table.residuals.size**2, axis=-1).ravel()
    if table.classes:  # The last class's residual follows from the others'.
        drops *= 1 - 1 / len(table.classes)
    room = min(HANDFUL, _MOST_OF_THE_ROWS * rows.sum())
    (small,) = np.nonzero((rows > 0) & (rows <= room))
    small = small[np.argsort(-drops[small], kind="stable")]
    handful = small[np.cumsum(rows[small]) <= room]
    if not len(handful):
        return False
    statistic = table.test.deviance[0] / table.test.dispersion[0]
    df = table.test.df[0]
    drop = drops[handful].sum()
    p_without = special.chdtrc(max(df - len(handful), 1), max(statistic - drop, 0))
    return bool(drop >= _LEAST_CARRIED * (statistic - df) and p_without > cutoff)
