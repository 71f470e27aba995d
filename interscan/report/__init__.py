"""Results for people and programs: the terminal, CSV, JSON, Parquet and HTML."""

from collections.abc import Mapping
from typing import Any

# A part of a result's document: its `run`, a model, or one row of a table.
Record = Mapping[str, Any]
