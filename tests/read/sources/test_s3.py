"""Every test here talks only to a moto server of its own, with dummy keys."""

import gzip
import os
import subprocess
import sys
import uuid
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import interscan
from tests.read.exports import as_text, refusal, shrink_sample, write
from tests.read.sources import lakes
from tests.read.sources.lakes import batch
from tests.support import ROOT, assert_same_tests, cli, environment

boto3 = pytest.importorskip("boto3")
pytest.importorskip("moto")
KEY, SECRET = "dummy-access-key", "dummy/secret+key"


@pytest.fixture(scope="module", autouse=True)
def server(tmp_path_factory):
    log = tmp_path_factory.mktemp("s3") / "served"
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
            patch.delenv(name)
        settings = {"ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET, "REGION": "us-east-1"}
        settings |= {"EC2_METADATA_DISABLED": "true", "CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
        for name, value in settings.items():
            patch.setenv(f"AWS_{name}", value)
        command = [sys.executable, "-m", "tests.read.sources.s3_server", log]
        with subprocess.Popen(command, cwd=ROOT, env=environment(), stdout=subprocess.PIPE) as process:
            try:
                endpoint = f"http://127.0.0.1:{int(process.stdout.readline())}"
                patch.setenv("AWS_ENDPOINT_URL", endpoint)
                yield boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1"), log
            finally:
                process.kill()


@pytest.fixture
def bucket(server):
    (client, log), name = server, f"b{uuid.uuid4().hex}"
    client.create_bucket(Bucket=name)
    log.write_text("")

    def put(key, content):
        client.put_object(Bucket=name, Key=key, Body=content)
        return f"s3://{name}/{key}"

    def upload(folder, key):
        for path in filter(os.path.isfile, folder.rglob("*")):
            put(f"{key}/{path.relative_to(folder)}", path.read_bytes())
        return f"s3://{name}/{key}"

    def served(key):
        return sum(int(line.split()[0]) for line in log.read_text().splitlines() if line.endswith(key))

    return SimpleNamespace(url=f"s3://{name}", put=put, upload=upload, served=served)


def parquet(table, **options):
    pq.write_table(table, sink := pa.BufferOutputStream(), **options)
    return sink.getvalue().to_pybytes()


def arrow(table):
    pyarrow.feather.write_feather(table, sink := pa.BufferOutputStream())
    return sink.getvalue().to_pybytes()


def csv(table):
    return as_text(table.to_pydict()).encode()


def assert_holds(data, *tables, **options):
    assert_same_tests(interscan.screen(data, "y", **options), interscan.screen(pa.concat_tables(tables), "y"))


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    "form",
    [parquet, arrow, csv, lambda table: gzip.compress(csv(table)), lambda table: pa.compress(csv(table), "zstd", True)],
    ids=["parquet", "arrow", "csv", "gzip", "zstd"],
)
def test_an_object_in_each_format(bucket, monkeypatch, form, large):
    if large:
        shrink_sample(monkeypatch)
    assert_holds(bucket.put("some rows/é+1", form(batch(0, 3000))), batch(0, 3000))


def test_a_workbook(bucket, tmp_path):
    batch(0).to_pandas().to_excel(tmp_path / "a.xlsx", index=False)
    assert_holds(bucket.put("a.xlsx", (tmp_path / "a.xlsx").read_bytes()), batch(0))


def test_folders_and_globs(bucket):
    tables = [batch(at).append_column("day", pa.array([str(at)] * 300)) for at in range(3)]
    for at in range(3):
        bucket.put(f"out/day={at}/part-{at}.parquet", parquet(batch(at)))
    for marker in (
        "out/_SUCCESS",
        "out/day=0/_SUCCESS",
        "out/day=1/part-9.parquet",
        "out/day=2/",
        "out/_temporary/x.csv",
    ):
        bucket.put(marker, b"")
    for name in ("", "/out", "/out/", "/out/*", "/out/*/*", "/**/*.parquet", "/out/**", "/o?t/day=[0-2]"):
        assert_holds(bucket.url + name, *tables)
    assert_holds(f"{bucket.url}/out/*/part-[01].parquet", *tables[:2])


def test_only_the_columns_in_use_are_fetched(bucket, tmp_path):
    noise = {f"n{at}": np.random.default_rng(at).random(40_000) for at in range(12)}
    content = parquet(pa.table({**batch(0, 40_000).to_pydict(), **noise}))
    interscan.collect(bucket.put("wide.parquet", content), "y", factors="a,b", output=tmp_path / "state", append=True)
    assert 0 < bucket.served("wide.parquet") < len(content) / 5


def test_append(bucket, tmp_path):
    def append(data=f"{bucket.url}/in"):
        return interscan.collect(data, "y", output=tmp_path / "state", append=True).run

    assert append(write(tmp_path / "0.csv", csv(batch(0))))["rows_added"] == 300
    bucket.put("in/0.csv", csv(batch(0)))
    bucket.put("in/1.csv", csv(batch(1)))
    run = append()
    assert run["rows_added"] == 300 and "in/0.csv is a copy of" in run["warnings"][0]
    served = bucket.served("1.csv")
    bucket.put("in/2.parquet", parquet(batch(2)))
    bucket.put("in/3.csv", csv(batch(1)))
    assert append()["rows_added"] == 300
    bucket.put("in/1.csv", csv(batch(1)).replace(b",p,", b",q,"))
    run = append()
    assert run["rows_added"] == 0 and any("1.csv has changed" in warning for warning in run["warnings"])
    assert bucket.served("1.csv") == served
    assert_same_tests(interscan.screen(tmp_path / "state"), interscan.screen([batch(at) for at in range(3)], "y"))


def test_tables(bucket, tmp_path):
    deltalake = pytest.importorskip("deltalake")
    pytest.importorskip("pyiceberg")
    deltalake.write_deltalake(tmp_path / "delta", batch(0))
    lakes.delete_by_vector(tmp_path / "delta", [3, 4])
    assert_holds(bucket.upload(tmp_path / "delta", "a lake/delta"), lakes.without(batch(0), [3, 4]))
    lakes.iceberg_table(tmp_path / "iceberg", batch(0), "a").overwrite(batch(1))
    assert_holds(bucket.upload(tmp_path / "iceberg", "a lake/iceberg"), batch(1))
    assert_holds(f"{bucket.url}/a lake/iceberg/**/*.parquet", batch(1))


def test_workers_fetch_for_themselves(bucket, tmp_path):
    pytest.importorskip("distributed")
    bucket.put("in/0.parquet", parquet(batch(0, 3000), row_group_size=500))
    bucket.put("in/1.csv", csv(batch(1)))
    flags = ["--target", "y", "--cluster", "local", "--threads", 1, "--output", tmp_path / "state", "--append"]
    cli("collect", f"{bucket.url}/in", *flags)
    assert_same_tests(interscan.screen(tmp_path / "state"), interscan.screen([batch(0, 3000), batch(1)], "y"))


def test_a_job_file_and_a_formula(bucket, tmp_path):
    url = bucket.put("in/0.csv", csv(batch(0)))
    job = write(tmp_path / "job.yaml", f"data: {bucket.url}/in/*.csv\ntarget: y\nstate: state\noutput: out.json\n")
    cli("run", job, "--check")
    cli("run", job)
    assert_same_tests(interscan.screen(tmp_path / "state"), interscan.screen(batch(0), "y"))
    assert interscan.fit(url, "y ~ a").deviance == pytest.approx(interscan.fit(batch(0), "y ~ a").deviance)


def test_errors_name_the_object_and_no_secret(bucket):
    bucket.put("rows.csv", csv(batch(0)))
    private, cut = bucket.put("private.csv", csv(batch(0))), bucket.put("cut.parquet", parquet(batch(0))[:-20])
    for name, phrase in {
        f"{bucket.url}/row.csv": f'there is no object {bucket.url}/row.csv.\nDid you mean "rows.csv"?',
        f"{bucket.url}-absent/rows.csv": f"there is no object {bucket.url}-absent/rows.csv",
        f"{bucket.url}/*.tsv": f"no file matches {bucket.url}/*.tsv",
        private: f"S3 refused to give {private}",
        cut: f"{cut} is truncated or damaged",
        f"s3://{KEY}:{SECRET}@{bucket.url[5:]}/rows.csv": "with no keys or settings in it",
        f"{bucket.url}/rows.csv?secret_key={SECRET}": "with no keys or settings in it",
    }.items():
        message = refusal(name, "y")
        assert phrase in message
        assert KEY not in message and SECRET not in message


def test_outputs_and_summaries_stay_on_a_disk(bucket, tmp_path):
    assert "cannot be written to S3" in refusal(batch(0), "y", output=f"{bucket.url}/out.json")
    interscan.collect(batch(0), "y", output=tmp_path / "state")
    assert "Download it first" in refusal(bucket.put("state.parquet", (tmp_path / "state").read_bytes()), "y")
