"""What every command does around its own work."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from interscan import __version__
from interscan.errors import InterscanError
from interscan.messages import Notices, logger
from interscan.options import OutputOptions, PassOptions
from interscan.read.dataset import Dataset
from interscan.report.files import check_output
from interscan.report.formats import format_of
from interscan.resources import Resources
from interscan.results import Result

# Given a label and the rows expected (None if unknown), gives a function to tell of each batch's rows.
Progress = Callable[[str, float | None], AbstractContextManager[Callable[[int], None]]]
progress: ContextVar[Progress] = ContextVar("progress", default=lambda label, rows: nullcontext(lambda done: None))


@dataclass(frozen=True)
class Job:
    dataset: Dataset
    resources: Resources
    notices: Notices

    def record(self, command: str, options: PassOptions, **details: Any) -> dict[str, Any]:
        """The `run` of a result. Call it last, so that it holds every notice."""
        return {
            "version": __version__,
            "command": command,
            "inputs": self.dataset.inputs,
            "options": options.to_dict(),
            **details,
            "notes": list(self.notices.notes),
            "warnings": list(self.notices.warnings),
        }


@contextmanager
def start(data: Any, options: PassOptions, outputs: OutputOptions, notices: Notices | None = None) -> Iterator[Job]:
    for name in outputs.output:
        format_of(name, outputs.format)
        check_output(name)
    resources, notices = Resources.allowed(options), notices or Notices()
    with ExitStack() as cleanup:
        cleanup.callback(pa.set_cpu_count, pa.cpu_count())
        pa.set_cpu_count(resources.threads)
        try:
            dataset = Dataset(data, options, resources, notices, cleanup)
            for name in outputs.output:
                check_output(name, dataset.paths)
            yield Job(dataset, resources, notices)
        except MemoryError:
            raise InterscanError(
                "the machine ran out of memory.\nSet --memory to what is really free, or use fewer factors or levels."
            ) from None


def write_outputs(result: Result, options: OutputOptions) -> None:
    for name in options.output:
        result.write(name, options.format)
        logger.info(f"wrote {name}.")
