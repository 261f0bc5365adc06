"""PostgreSQL's rows, and the CSV of its COPY, as Arrow tables and back."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

Convert = Callable[[Any], Any]

# PostgreSQL's oids of a type and of its arrays, and what makes psycopg2's value fit the Arrow type.
_TYPES: list[tuple[int, int, pa.DataType, Convert | None]] = [
    (16, 1000, pa.bool_(), None),
    (17, 1001, pa.large_binary(), bytes),
    (19, 1003, pa.string(), None),
    (20, 1016, pa.int64(), None),
    (21, 1005, pa.int16(), None),
    (23, 1007, pa.int32(), None),
    (25, 1009, pa.string(), None),
    (114, 199, pa.string(), json.dumps),
    (700, 1021, pa.float32(), None),
    (701, 1022, pa.float64(), None),
    (1043, 1015, pa.string(), None),
    (1082, 1182, pa.date32(), None),
    (1114, 1115, pa.timestamp("us"), None),
    (1184, 1185, pa.timestamp("us", "UTC"), None),
    (1186, 1187, pa.duration("us"), None),
    (1700, 1231, pa.float64(), float),
    (3802, 3807, pa.string(), json.dumps),
]
_SCALARS = {oid: (kind, convert) for oid, _, kind, convert in _TYPES}
_ARRAYS = {oid: (kind, convert) for _, oid, kind, convert in _TYPES}


def to_arrow(columns: Sequence[str], oids: Sequence[int], rows: Sequence[Sequence[Any]]) -> pa.Table:
    """The types follow from the oids alone, even with no rows or only nulls. Rare types become text."""
    values = list(zip(*rows, strict=True)) or [()] * len(columns)
    return pa.Table.from_arrays([_array(*it) for it in zip(oids, values, strict=True)], list(columns))


def _array(oid: int, values: Sequence[Any]) -> pa.Array:
    if oid not in _ARRAYS:
        kind, convert = _SCALARS.get(oid, (pa.string(), str))
        return pa.array(_converted(values, convert), kind)
    kind, convert = _ARRAYS[oid]
    if convert:
        values = [items and _converted(items, convert) for items in values]
    return pa.array(values, pa.list_(kind))


def _converted(values: Sequence[Any], convert: Convert | None) -> Sequence[Any]:
    return [None if value is None else convert(value) for value in values] if convert else values


def from_csv(file: IO[bytes], oids: Mapping[str, int]) -> Iterator[pa.Table]:
    """In batches, of which there is at least one. The columns hold numbers, arrays of them, or text."""
    empty = to_arrow(list(oids), list(oids.values()), [])
    plain = {it.name: pa.string() if pa.types.is_list(it.type) else it.type for it in empty.schema}
    yield empty
    for batch in pyarrow.csv.open_csv(
        file,
        pyarrow.csv.ReadOptions(block_size=2**24),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            column_types=plain, null_values=[""], strings_can_be_null=True, quoted_strings_can_be_null=False
        ),
    ):
        yield pa.table(list(map(_from_literals, batch.columns, empty.schema.types)), schema=empty.schema)


def _from_literals(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if not pa.types.is_list(kind):
        return column
    lists = pc.split_pattern(pc.ascii_trim(column, "{}"), ",")
    lists = pc.if_else(pc.equal(column, "{}"), pa.scalar([], lists.type), lists)
    items = pc.if_else(pc.equal(lists.values, "NULL"), None, lists.values)
    return pa.ListArray.from_arrays(lists.offsets, items.cast(kind.value_type), mask=lists.is_null())


def to_csv(batch: pa.RecordBatch) -> pa.BufferReader:
    """Text is quoted and null is not, which is how COPY tells them apart."""
    sink = pa.BufferOutputStream()
    plain = pa.table([_as_literals(column) for column in batch.columns], batch.column_names)
    pyarrow.csv.write_csv(plain, sink, pyarrow.csv.WriteOptions(include_header=False))
    return pa.BufferReader(sink.getvalue())


def _as_literals(column: pa.Array) -> pa.Array:
    if pa.types.is_large_binary(column.type):
        return pa.array(_converted(column.to_pylist(), lambda data: f"\\x{data.hex()}"), pa.string())
    if not pa.types.is_list(column.type):
        return column
    items = _as_literals(column.values)
    if pa.types.is_string(items.type):
        escaped = pc.replace_substring(pc.replace_substring(items, "\\", "\\\\"), '"', '\\"')
        items = pc.binary_join_element_wise('"', escaped, '"', "")
    lists = pa.ListArray.from_arrays(column.offsets, items.cast(pa.string()).fill_null("NULL"))
    literals = pc.binary_join_element_wise("{", pc.binary_join(lists, ","), "}", "")
    return pc.if_else(column.is_null(), None, literals)
