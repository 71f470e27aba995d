"""The result of collect and merge."""

import os
from dataclasses import dataclass
from pathlib import Path

from interscan.report.run_record import Run


@dataclass(frozen=True)
class SummaryResult:
    """A summary that has been written. It can be passed as the data of `screen`, `explain` and `merge`."""

    path: Path
    run: Run

    def __fspath__(self) -> str:
        return os.fspath(self.path)
