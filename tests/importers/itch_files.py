"""ITCH 5.0 messages, packed as Nasdaq's specification lays them out."""

import struct


def message(letter, hour, layout, *fields, locate=1):
    ns = round(hour * 3600) * 10**9
    fields = [field.encode() if isinstance(field, str) else field for field in fields]
    body = struct.pack(f">cHH6s{layout}", letter.encode(), locate, 0, ns.to_bytes(6, "big"), *fields)
    return struct.pack(">H", len(body)) + body


def directory(symbol, locate=1, authenticity="P"):
    return message("R", 3, "8s2xI4xc9x", symbol.ljust(8), 100, authenticity, locate=locate)


def add(hour, order, side, shares, price, owner=None, symbol="ACME", locate=1):
    fields = order, side, shares, symbol.ljust(8), price
    if owner:
        return message("F", hour, "QcI8sI4s", *fields, owner.ljust(4), locate=locate)
    return message("A", hour, "QcI8sI", *fields, locate=locate)


def halt(hour, state, symbol="ACME"):
    return message("H", hour, "8scx4s", symbol.ljust(8), state, "T1  ")


def registration(hour, owner, state="A", symbol="ACME"):
    return message("L", hour, "4s8sccc", owner.ljust(4), symbol.ljust(8), "Y", "N", state)


END = message("S", 20, "c", "C")
DAY = [
    directory("ACME"),
    directory("ZVZZT", 2, "T"),
    registration(4, "ALDR"),
    add(9, 1, "B", 300, 500_000, "ALDR"),
    add(9, 2, "S", 100, 501_234),
    add(9, 3, "S", 100, 10_000, symbol="ZVZZT", locate=2),
    message("E", 10, "QIQ", 1, 10, 77),
    message("C", 10, "QIQcI", 1, 20, 78, "Y", 499_000),
    message("X", 10, "QI", 1, 30),
    message("P", 10, "QcI8sIQ", 0, "B", 5, "ACME    ", 500_000, 79),
    message("z", 10, "7x"),
    message("U", 11, "QQII", 1, 4, 200, 500_100),
    halt(12, "H"),
    halt(12.25, "Q"),
    halt(12.5, "T"),
    add(13, 5, "S", 100, 502_000, "ALDR"),
    message("D", 14, "Q", 4),
    END,
]
