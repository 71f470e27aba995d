"""The benchmark data, made on first use and then kept.

tall: 10,000,000 rows of 30 text factors with 2 to 50 uneven levels; `claims` (with `exposure`), `bought` and `spend`.
wide: 50,000 rows of 1,000 factors with the values 0, 1 and 2, as genotypes are; `case`.
store: 200,000 rows of 400 correlated floats, as a feature store holds; `spend`.
book: 5,000,000 motor policies with 20 correlated factors, as `benchmarks.book` describes.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq
from scipy import special

from benchmarks import book

SIZES = (*(2, 2, 3, 3, 4, 5, 6, 8, 12, 20) * 2, 2, 3, 4, 5, 7, 10, 16, 24, 32, 50)
PLANTED = {
    "tall": [["f03", "f11"], ["f07", "f20"]],
    "wide": [["g0010", "g0500"]],
    "store": [["x0007", "x0123"], ["x0040", "x0041"]],
    "book": book.PLANTED,
}
ROWS = {"tall": 10_000_000, "wide": 50_000, "store": 200_000, "joint": 4_000_000, "book": 5_000_000}
ROWS["clustered"] = ROWS["tall"]
_THEMES = 20


def _tall(rows: int, seed: int) -> Iterator[pa.Table]:
    random = np.random.default_rng(seed)
    sizes = {f"f{at:02}": size for at, size in enumerate(SIZES)}
    main = {name: random.normal(0, 0.1, size) for name, size in sizes.items()}
    extra = [(one, other, random.normal(0, 0.08, (sizes[one], sizes[other]))) for one, other in PLANTED["tall"]]
    bounds = {name: np.cumsum(np.arange(1, size + 1) ** -0.7) for name, size in sizes.items()}
    for left in range(rows, 0, -500_000):
        count = min(left, 500_000)
        codes = {name: np.searchsorted(ends / ends[-1], random.random(count)) for name, ends in bounds.items()}
        effect = sum(main[name][codes[name]] for name in sizes) + sum(x[codes[a], codes[b]] for a, b, x in extra)
        exposure = random.integers(10, 101, count) / 100
        yield pa.table(
            {name: pa.array([f"v{level}" for level in range(size)]).take(codes[name]) for name, size in sizes.items()}
            | {"exposure": exposure, "claims": random.poisson(exposure * np.exp(effect - 2))}
            | {"bought": random.binomial(1, special.expit(effect - 1)).astype(np.int8)}
            | {"spend": random.normal(100 + 10 * effect, 10).round(2)}
        )


def _clustered(rows: int, seed: int) -> Iterator[pa.Table]:
    """`tall`, with each row in one of a million clusters at random."""
    random = np.random.default_rng([seed, 1])
    return (table.append_column("id", [random.integers(10**6, size=len(table))]) for table in _tall(rows, seed))


def _wide(rows: int, seed: int, columns: int = 1000) -> Iterator[pa.Table]:
    random = np.random.default_rng(seed)
    shares = {f"g{at:04}": share for at, share in enumerate(random.uniform(0.2, 0.5, columns))}
    for left in range(rows, 0, -50_000):
        count = min(left, 50_000)
        copies = {
            name: (random.random((2, count)) < share).sum(axis=0, dtype=np.int8) for name, share in shares.items()
        }
        one, other = (copies[name] - 1.0 for name in PLANTED["wide"][0])
        yield pa.table(copies | {"case": random.binomial(1, special.expit(0.3 * one * other)).astype(np.int8)})


def _store(rows: int, seed: int, columns: int = 400) -> Iterator[pa.Table]:
    """Each column follows one of a few themes, and a tenth of them have an effect of their own."""
    random = np.random.default_rng(seed)
    names = [f"x{at:04}" for at in range(columns)]
    slopes = {name: random.normal(0, 0.3) for name in names if random.random() < 0.1}
    for left in range(rows, 0, -50_000):
        count = min(left, 50_000)
        themes = random.standard_normal((_THEMES, count), np.float32)
        x = {
            name: 0.6 * themes[at % _THEMES] + 0.8 * random.standard_normal(count, np.float32)
            for at, name in enumerate(names)
        }
        (a, b), (c, d) = ((x[one], x[other]) for one, other in PLANTED["store"])
        mean = sum(slope * x[name] for name, slope in slopes.items()) + 0.15 * a * b + 0.3 * (c > 0.5) * (d > 0)
        yield pa.table(x | {"spend": random.normal(mean)})


def _joint(rows: int, seed: int) -> Iterator[pa.Table]:
    """Six factors of ten levels, whose million combinations nearly all occur."""
    random = np.random.default_rng(seed)
    codes = random.integers(10, size=(6, rows), dtype=np.int8)
    scores = np.linspace(-1.5, 1.5, 10)[codes]
    effect = 0.1 * scores.sum(axis=0) + 0.05 * (scores[:-1] * scores[1:]).sum(axis=0)
    yield pa.table(dict(zip("abcdef", codes, strict=True)) | {"count": random.poisson(np.exp(effect))})


_MAKERS: dict[str, Callable[..., Iterator[pa.Table]]] = {
    "tall": _tall,
    "clustered": _clustered,
    "wide": _wide,
    "store": _store,
    "joint": _joint,
    "book": book.book,
}


def workload(
    folder: Path, name: str, scale: float = 1, suffix: str = "parquet", seed: int = 1, columns: int | None = None
) -> Path:
    """Only `wide` and `store` take a number of `columns`."""
    path = folder / f"{name}{columns or ''}-{scale:g}-seed{seed}.{suffix}"
    if not path.exists():
        tables = _MAKERS[name](round(ROWS[name] * scale), seed, *filter(None, [columns]))
        draft = folder / "draft"
        first = next(tables)
        folder.mkdir(parents=True, exist_ok=True)
        with (arrow_csv.CSVWriter if suffix == "csv" else pq.ParquetWriter)(str(draft), first.schema) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)
        draft.rename(path)
    return path


def for_plink(source: Path) -> Path:
    """The same genotypes as PLINK's own binary files, whose common stem is returned."""
    stem = source.with_suffix("")
    if not Path(f"{stem}.bim").exists():
        table = pq.read_table(source)
        names = table.column_names[:-1]
        with Path(f"{stem}.bed").open("wb") as file:
            file.write(bytes([0x6C, 0x1B, 1]))
            for name in names:  # Two bits for each person, four people to a byte.
                bits = np.array([3, 2, 0], np.uint8)[table[name].to_numpy()].reshape(-1, 4)
                file.write((bits << np.arange(0, 8, 2, dtype=np.uint8)).sum(axis=1, dtype=np.uint8).tobytes())
        people = (f"{at} {at} 0 0 1 {case + 1}\n" for at, case in enumerate(table["case"].to_pylist(), 1))
        Path(f"{stem}.fam").write_text("".join(people))
        Path(f"{stem}.bim").write_text("".join(f"1 {name} 0 {at} A C\n" for at, name in enumerate(names, 1)))
    return stem
