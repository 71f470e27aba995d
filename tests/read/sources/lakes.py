"""Delta and Iceberg tables with a history, and the rows that are left in them."""

import json
import struct
import uuid
import zlib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

DELTA_VECTOR_MAGIC = 1681511377


def batch(seed, count=300):
    random = np.random.default_rng(seed)
    return pa.table(
        {
            "a": random.choice(["x y", "é/%", "z"], count),
            "b": random.choice(["p", "q"], count),
            "k": random.integers(4, size=count),
            "y": random.normal(size=count),
        }
    )


def without(table, rows):
    return table.take(np.delete(np.arange(table.num_rows), rows))


def commit_to_delta(folder, *actions):
    log = folder / "_delta_log"
    (log / f"{len(list(log.glob('*.json'))):020}.json").write_text("".join(json.dumps(item) + "\n" for item in actions))


def delta_actions(folder, kind):
    lines = (line for path in sorted((folder / "_delta_log").glob("*.json")) for line in path.read_text().splitlines())
    return [action[kind] for action in map(json.loads, lines) if kind in action]


def deletion_vector(rows):
    """Delta and Iceberg frame it alike: its length, the bitmap, and a checksum."""
    from pyroaring import BitMap

    bitmap = struct.pack("<IQI", DELTA_VECTOR_MAGIC, 1, 0) + BitMap(rows).serialize()
    return struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap))


def puffin(target, rows):
    blob = deletion_vector(rows)
    described = {"type": "deletion-vector-v1", "fields": [], "snapshot-id": -1, "sequence-number": -1}
    described |= {"offset": 4, "length": len(blob), "properties": {"referenced-data-file": target}}
    footer = json.dumps({"blobs": [described]}).encode()
    return b"PFA1" + blob + b"PFA1" + footer + struct.pack("<II", len(footer), 0) + b"PFA1"


def delete_by_vector(folder, rows):
    """From the first file, as Spark does. deltalake reads such vectors, but writes none."""
    framed = deletion_vector(rows)
    (folder / f"deletion_vector_{uuid.UUID(int=0)}.bin").write_bytes(b"\x01" + framed)
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1, "sizeInBytes": len(framed) - 8}
    added, features = delta_actions(folder, "add")[0], ["deletionVectors"]
    versions = {"minReaderVersion": 3, "minWriterVersion": 7}
    commit_to_delta(
        folder,
        {"protocol": {**versions, "readerFeatures": features, "writerFeatures": features}},
        {"remove": {"path": added["path"], "deletionTimestamp": 1, "dataChange": True}},
        {"add": {**added, "deletionVector": {**vector, "cardinality": len(rows)}}},
    )


def iceberg_table(folder, first, partition_by=None):
    """Its catalog lies beside it, and is never read."""
    from pyiceberg.catalog.sql import SqlCatalog

    catalog = SqlCatalog("test", uri=f"sqlite:///{folder}.db", warehouse=folder.parent.as_uri())
    catalog.create_namespace("lake")
    table = catalog.create_table("lake.rows", first.schema, location=folder.as_uri())
    if partition_by:
        with table.update_spec() as spec:
            spec.add_identity(partition_by)
    table.append(first)
    return table


def delete_by_file(table, rows, by_equality=False, as_vector=False):
    """From the first file, as Spark and Flink do. pyiceberg reads such files, but writes none."""
    from pyiceberg import manifest as m
    from pyiceberg.typedef import Record

    snapshot, target = table.current_snapshot(), next(iter(table.scan().plan_files())).file.file_path
    path = f"{table.location()}/data/deletes.parquet"
    pq.write_table(pa.table({"file_path": [target] * len(rows), "pos": rows}), path.removeprefix("file://"))
    if as_vector:
        with open(path.removeprefix("file://"), "wb") as written:
            written.write(puffin(target, rows))
    file = m.DataFile.from_args(
        content=m.DataFileContent.EQUALITY_DELETES if by_equality else m.DataFileContent.POSITION_DELETES,
        file_path=path,
        file_format=m.FileFormat.PUFFIN if as_vector else m.FileFormat.PARQUET,
        partition=Record(),
        record_count=len(rows),
        file_size_in_bytes=1,
    )

    class DeleteManifestWriter(m.ManifestWriterV2):
        def content(self):
            return m.ManifestContent.DELETES

    output = table.io.new_output(f"{table.location()}/metadata/deletes.avro")
    with DeleteManifestWriter(table.spec(), table.schema(), output, snapshot.snapshot_id, "null") as writer:
        writer.add(
            m.ManifestEntry.from_args(
                status=m.ManifestEntryStatus.ADDED, snapshot_id=snapshot.snapshot_id, data_file=file
            )
        )
    manifests, place = [*snapshot.manifests(table.io), writer.to_manifest_file()], snapshot.manifest_list
    table.io.delete(place)
    numbers = snapshot.snapshot_id, snapshot.parent_snapshot_id, snapshot.sequence_number
    with m.write_manifest_list(2, table.io.new_output(place), *numbers, "null") as listing:
        listing.add_manifests(manifests)
