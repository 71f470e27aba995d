"""The live files of an Iceberg table, by pyiceberg, with no catalog."""

import os
import re
from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.io import FileIO, InputFile
from pyiceberg.manifest import DataFile, FileFormat
from pyiceberg.serializers import FromInputFile
from pyiceberg.table import FileScanTask, StaticTable
from pyiceberg.table.deletion_vector import deletion_vectors_from_puffin_file
from pyiceberg.table.puffin import PuffinFile
from pyiceberg.transforms import IdentityTransform

from interscan.arrays import Ints
from interscan.errors import DataError
from interscan.messages import listed
from interscan.read.sources.stores import Disk, is_remote, native, store_of
from interscan.read.sources.tables import ICEBERG_METADATA, Layout, Table, TableColumn


def iceberg_table(folder: str, store: Disk, metadata: str | None) -> Table:
    metadata = metadata or _latest_metadata(folder, store)
    described = FromInputFile.table_metadata(_Input(metadata))
    files = _Files(described.location, folder)
    table = StaticTable(("table",), described, metadata, files, NoopCatalog("none"))
    aliases = {item.field_id: item.names for item in table.name_mapping() or ()}
    columns = [
        TableColumn(field.name, aliases.get(field.field_id, [field.name]), field.field_id)
        for field in table.schema().fields
    ]
    tasks = list(table.scan().plan_files())
    for file in (file for task in tasks for file in (task.file, *task.delete_files)):
        if file.file_format not in (FileFormat.PARQUET, FileFormat.PUFFIN):
            raise ValueError(f"it has {file.file_format.value} files, and only Parquet is read")
    deleted = _deleted_rows(tasks, files)
    live = {
        files.name(task.file.file_path): Layout(columns, _constants(table, task.file), deleted.get(task.file.file_path))
        for task in tasks
    }
    return Table("Iceberg", folder, str(described.table_uuid), os.path.basename(metadata), dict(sorted(live.items())))


def _latest_metadata(folder: str, store: Disk) -> str:
    """Only a catalog knows for sure. A version-hint file may lag behind, so the highest number is taken."""
    place = os.path.join(folder, "metadata")
    by_version = defaultdict(list)
    for match in filter(None, map(ICEBERG_METADATA.fullmatch, store.entries(place).files)):
        by_version[int(match["version"] or 0)].append(os.path.join(place, match[0]))
    latest = by_version[max(by_version)]
    tables = {FromInputFile.table_metadata(_Input(name)).table_uuid for name in by_version[min(by_version)]}
    if len(latest) > 1 or len(tables) > 1:
        rivals = latest if len(latest) > 1 else by_version[min(by_version)]
        raise DataError(
            f"the Iceberg table {folder} has rival histories, as in {listed(map(os.path.basename, rivals), 3)}.",
            "In place of the folder, name the .metadata.json file that your catalog calls current.",
        )
    return latest[0]


def _constants(table: StaticTable, file: DataFile) -> dict[str, str | None]:
    """For the columns that a file may lack: its partition's value, or else the default of one that was added later."""
    values = {field.field_id: field.initial_default for field in table.schema().fields}
    for at, field in enumerate(table.specs()[file.spec_id].fields):
        if isinstance(field.transform, IdentityTransform):
            values[field.source_id] = file.partition[at]
    return {
        field.name: IdentityTransform[Any]().to_human_string(field.field_type, values[field.field_id])
        for field in table.schema().fields
        if values[field.field_id] is not None
    }


def _deleted_rows(tasks: list[FileScanTask], files: "_Files") -> dict[str, Ints]:
    """By the data file's path as the table has it. One file of deletions may serve many."""
    loaded: dict[str, dict[str, Ints]] = {}
    found = {}
    for task in tasks:
        parts = []
        for file in task.delete_files:
            if file.file_path not in loaded:
                loaded[file.file_path] = _deletions(files.new_input(file.file_path), file.file_format)
            parts.append(loaded[file.file_path].get(task.file.file_path, np.zeros(0, np.int64)))
        if sum(map(len, parts)):
            found[task.file.file_path] = np.unique(np.concatenate(parts))
    return found


def _deletions(file: InputFile, kind: FileFormat) -> dict[str, Ints]:
    with file.open() as source:
        if kind == FileFormat.PUFFIN:
            vectors = deletion_vectors_from_puffin_file(PuffinFile(source.read()))
            return {item.referenced_data_file: item.to_vector().to_numpy().astype(np.int64) for item in vectors}
        rows = pq.ParquetFile(source).read(["file_path", "pos"])
    grouped = rows.group_by("file_path").aggregate([("pos", "list")])
    return {
        path.as_py(): at.values.to_numpy() for path, at in zip(grouped["file_path"], grouped["pos_list"], strict=True)
    }


def _plain(location: str) -> str:
    return re.sub(r"^s3[an]://", "s3://", re.sub(r"^file:/*", "/", location))


class _Files(FileIO):  # type: ignore[misc]
    """A table records full paths. Those within it are sought in the folder that was named: it may have moved."""

    def __init__(self, recorded: str, folder: str) -> None:
        super().__init__()
        self._recorded, self._folder = _plain(recorded).rstrip("/") + "/", folder

    def name(self, location: str) -> str:
        name = _plain(location)
        if name.startswith(self._recorded):
            return os.path.join(self._folder, name.removeprefix(self._recorded))
        if "://" in name and not is_remote(name):
            raise ValueError(f"it has files at {name.partition('://')[0]}://, which cannot be reached")
        return name

    def new_input(self, location: str) -> InputFile:
        return _Input(self.name(location))

    def new_output(self, location: str) -> Any:
        raise PermissionError("tables are only read")

    def delete(self, location: Any) -> None:
        raise PermissionError("tables are only read")


class _Input(InputFile):  # type: ignore[misc]
    def __len__(self) -> int:
        return store_of(self.location).status(self.location).size

    def exists(self) -> bool:
        return store_of(self.location).exists(self.location)

    def open(self, seekable: bool = True) -> Any:
        """These files are small and read in small steps, so each is fetched at once."""
        with native(store_of(self.location).file(self.location)) as source:
            return pa.BufferReader(source.read_buffer())
