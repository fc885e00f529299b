"""Series and raw readings as Parquet."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rainfade.export.csv_out import TIME_HEADER, flag_cells
from rainfade.export.extras import require
from rainfade.export.raw import RAW_HEADER, RawBlock, quality_cells
from rainfade.export.series import Block, quantity_of
from rainfade.series.times import MINUTE_MS


def write_parquet(
    path: Path, names: Sequence[str], blocks: Iterable[Block], attributes: Mapping[str, str]
) -> None:
    arrow = require("pyarrow", "Parquet")
    types = {"flags": arrow.string(), "samples": arrow.int64()}
    fields = [arrow.field(TIME_HEADER, arrow.timestamp("ms", "UTC"))]
    for name in names:
        quantity = quantity_of(name)
        metadata = {"unit": quantity.unit, "meaning": quantity.meaning}
        fields.append(arrow.field(name, types.get(quantity.name, arrow.float64()), True, metadata))
    groups = (
        [
            minutes * MINUTE_MS,
            *(flag_cells(c) if name.endswith(".flags") else c for name, c in columns.items()),
        ]
        for minutes, columns in blocks
    )
    _write(path, arrow.schema(fields, attributes), groups)


def write_raw_parquet(
    path: Path, blocks: Iterable[RawBlock], attributes: Mapping[str, str]
) -> None:
    arrow = require("pyarrow", "Parquet")
    text = arrow.string()
    types = (arrow.timestamp("ms", "UTC"), text, text, arrow.float64(), text)
    groups = ([*block[:-1], quality_cells(block.quality)] for block in blocks)
    _write(path, arrow.schema(zip(RAW_HEADER, types, strict=True), attributes), groups)


def _write(path: Path, schema: Any, groups: Iterable[Sequence[Any]]) -> None:
    arrow, parquet = require("pyarrow", "Parquet"), require("pyarrow.parquet", "Parquet")
    with path.open("wb") as file, parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        for columns in groups:
            arrays = [
                arrow.array(column, field.type, from_pandas=True)  # NaN becomes null
                for column, field in zip(columns, schema, strict=True)
            ]
            writer.write_batch(arrow.record_batch(arrays, schema=schema))
