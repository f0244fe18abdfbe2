"""Limits on what is read, each well above real use."""

LINE_BYTES = 1 << 20
COLUMNS = 2_000
UNPACKED_BYTES = 512 << 20  # of a workbook
XML_BYTES = 64 << 20
SETTINGS_BYTES = 4 << 20
HEADER_ROWS = 100  # how far down the header is looked for
HEADER_ROWS_EXPLAINED = 20_000  # how far down it is looked for, to say why it was not found
SCREENED_FILES = 16  # of a table's Parquet files, spread evenly, whose first rows are looked at for odd shapes
SCREENED_BYTES = 256 << 20  # and any that is as large as this
