"""Limits on what is read, each well above real use."""

LINE_BYTES = 1 << 20
COLUMNS = 2_000
UNPACKED_BYTES = 512 << 20  # of a workbook
XML_BYTES = 64 << 20
SETTINGS_BYTES = 4 << 20
HEADER_ROWS = 100  # how far down the header is looked for
