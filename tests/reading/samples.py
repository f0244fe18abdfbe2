"""Small files, read as the venue's tables or as one column of a given kind."""

import json
import struct
from datetime import UTC, datetime

import pytest

from surveillance import InputError
from surveillance.reading.options import ReadOptions
from surveillance.reading.schema import Column, Kind, Table
from surveillance.reading.tables import read_table

CHICAGO = "America/Chicago"


def utc(*fields, ns=0):
    return int(datetime(*fields, tzinfo=UTC).timestamp()) * 10**9 + ns


def saved(folder, content, name="table.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def rows_of(path, table, **options):
    return read_table(path, table, ReadOptions(**options)).rows.select(table.names()).rows()


def refused(path, table, **options):
    with pytest.raises(InputError) as caught:
        read_table(path, table, ReadOptions(**options))
    return str(caught.value)


def one_column(kind):
    return Table("sample", (Column("id", Kind.ID), Column("value", kind, blank=True, in_lots=True)))


def cells_file(folder, cells, delimiter=","):
    quoted = (f'"{cell}"' if delimiter in cell else cell for cell in cells)
    return saved(folder, f"id{delimiter}value\n" + "".join(f"x{delimiter}{cell}\n" for cell in quoted))


def values(folder, kind, cells, delimiter=",", **options):
    return [value for _, value in rows_of(cells_file(folder, cells, delimiter), one_column(kind), **options)]


def refused_cells(folder, kind, cells, delimiter=",", **options):
    return refused(cells_file(folder, cells, delimiter), one_column(kind), **options)


def delete_by_vector(path, positions):
    """Commit an inline deletion vector, which deltalake reads but does not write, as the Delta protocol lays it out."""
    roaring = struct.pack(f"<IIHHI{len(positions)}H", 12346, 1, 0, len(positions) - 1, 16, *positions)
    data = struct.pack("<IQI", 1681511377, 1, 0) + roaring
    digits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
    words = struct.iter_unpack(">I", data + bytes(-len(data) % 4))
    z85 = "".join(digits[word // 85**place % 85] for (word,) in words for place in range(4, -1, -1))
    log = path / "_delta_log"
    (add,) = (entry["add"] for entry in map(json.loads, min(log.glob("*.json")).open()) if "add" in entry)
    vector = {"storageType": "i", "pathOrInlineDv": z85, "sizeInBytes": len(data), "cardinality": len(positions)}
    actions = [{"remove": {"path": add["path"], "dataChange": True}}, {"add": add | {"deletionVector": vector}}]
    (log / f"{1:020}.json").write_text("\n".join(map(json.dumps, actions)))
