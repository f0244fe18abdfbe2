"""Small files, read as the venue's tables or as one column of a given kind."""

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
