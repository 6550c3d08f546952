"""The register map as a CSV file: written for people, and read back to keep its addresses."""

import csv
import math
import re
from pathlib import Path
from typing import TextIO

from fccu.gateway.exposed_tags import TABLES
from fccu.gateway.register_map import (
    FIRST_ADDRESS,
    FIRST_SCALED_ADDRESS,
    FULL_SCALE,
    GATEWAY_POINTS,
    QUALITY_SUFFIX,
    Placement,
    RegisterMap,
    scaled_address,
    width,
)
from fccu.results.trend import escape_formula
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.loading import read_text
from fccu_simulator.files.schema import within

COLUMNS = (
    "Tag",
    "Table",
    "Address",
    "Type",
    "Reference",
    "Unit",
    "Low",
    "High",
    "Scale",
    "Description",
    "Format",
)
NEEDED_COLUMNS = ("Tag", "Table", "Address", "Type", "Low", "High", "Format")
FIRST_REFERENCE = {"coil": 1, "discrete": 10001, "input": 30001, "holding": 40001}
"""The traditional five-digit number of each table's address 0."""


def write_map(register_map: RegisterMap, file: TextIO) -> None:
    rows = csv.DictWriter(file, COLUMNS)
    rows.writeheader()

    def write(name: str, table: str, address: int, data_type: str, **others: object) -> None:
        reference = f"{FIRST_REFERENCE[table] + address:05d}"
        place = {"Tag": escape_formula(name), "Table": table, "Address": address, "Type": data_type}
        rows.writerow(place | {"Reference": reference, "Format": formats.MODBUS_MAP.version} | others)

    for point in register_map.points:
        tag = point.tag
        cells: dict[str, object] = {"Description": "1 while the reading is good"}
        if not point.is_quality:
            cells = {"Unit": escape_formula(tag.unit), "Description": escape_formula(tag.description)}
        low, high = point.span or (tag.low, tag.high)
        if point.type != "bool" and math.isfinite(high - low):
            cells |= {"Low": f"{low:.15g}", "High": f"{high:.15g}"}
        if point.span:
            cells["Scale"] = f"{(high - low) / FULL_SCALE:.15g}"
        write(point.name, point.table, point.address, point.type, **cells)
    served = {point.name for point in register_map.points}
    for name, (table, address, _) in register_map.saved.items():
        if name not in served:
            data_type = "float32" if width(table) == 2 else "bool"
            write(name, table, address, data_type, Description="Reserved: the plant does not have this tag")


def read_map(path: Path) -> dict[str, Placement]:
    """Read a file of `write_map`, also after a spreadsheet has saved it again."""
    lines = read_text(path).split("\n")
    with within(path):
        header = next((at for at, line in enumerate(lines) if "Tag" in re.split(r'[,;\t" ]', line)), None)
        if header is None:
            raise FccuError("it has no column Tag; give a file that `fccu export modbus` wrote")
        rows = csv.DictReader(lines[header:], delimiter=max(",;\t", key=lines[header].count), restval="")
        saved: dict[str, Placement] = {}
        derived: list[tuple[int, dict[str, str]]] = []
        try:
            rows.fieldnames = [name.strip() for name in rows.fieldnames or ()]
            for column in NEEDED_COLUMNS:
                if column not in rows.fieldnames:
                    raise FccuError(f"it has no column {column}; give a file that `fccu export modbus` wrote")
            for cells in rows:
                row = {column: cells[column].strip() for column in NEEDED_COLUMNS}
                with within(f"line {header + rows.line_num}"):
                    if any(row.values()) and not _add_placement(saved, row):
                        derived.append((header + rows.line_num, row))
        except csv.Error as error:
            raise FccuError(f"line {header + rows.line_num}: {error}") from None
        for line, row in derived:
            with within(f"line {line}"):
                _check_derived(saved, row)
        if not saved:
            raise FccuError("it holds no tags")
    return saved


def _add_placement(saved: dict[str, Placement], row: dict[str, str]) -> bool:
    """Add a row's tag. Return False for a scaled register or a quality bit, whose address follows from the float's."""
    formats.MODBUS_MAP.check(_number(row, "Format"))
    name, address = row["Tag"], _number(row, "Address")
    table = next((each for each in TABLES if each == row["Table"]), None)
    if table is None:
        raise FccuError(f"Table is {row['Table']!r:.40}, not one of {', '.join(TABLES)}")
    if own := next((point for point in GATEWAY_POINTS if point.name == name), None):
        if (own.table, own.address) != (table, address):
            raise FccuError(f"{name} cannot move from {own.table} address {own.address}")
        return True
    if row["Type"] == "uint16" or (name.endswith(QUALITY_SUFFIX) and address >= FIRST_SCALED_ADDRESS):
        return False
    if address not in range(FIRST_ADDRESS, FIRST_SCALED_ADDRESS, width(table)):
        number = "an even number" if width(table) == 2 else "a whole number"
        raise FccuError(
            f"the address of {name} must be {number} from {FIRST_ADDRESS} to below {FIRST_SCALED_ADDRESS}"
        )
    if name in saved:
        raise FccuError(f"{name} is given twice")
    for other, place in saved.items():
        if (place.table, place.address) == (table, address):
            raise FccuError(f"{name} has the same address as {other}")
    saved[name] = Placement(table, int(address))
    return True


def _check_derived(saved: dict[str, Placement], row: dict[str, str]) -> None:
    """Check the row of a scaled register or a quality bit, and keep a scaled register's range."""
    is_scaled = row["Type"] == "uint16"
    name = row["Tag"] if is_scaled else row["Tag"].removesuffix(QUALITY_SUFFIX)
    if name not in saved:
        raise FccuError(f"{name} has no float32 row")
    if _number(row, "Address") != (address := scaled_address(saved[name].address)):
        raise FccuError(f"{row['Tag']} must be at {address}, which follows from the address of its float")
    if is_scaled:
        low, high = _number(row, "Low"), _number(row, "High")
        if not 0 < high - low < math.inf:
            raise FccuError(f"Low must be below High for {name}")
        saved[name] = saved[name]._replace(span=(low, high))


def _number(row: dict[str, str], column: str) -> float:
    text = row[column]
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise FccuError(f"{column} is {text!r}, which is ambiguous: is the comma a decimal point?")
    try:
        return int(text) if text.isdecimal() else float(text.replace(",", "."))
    except ValueError:
        raise FccuError(f"{column} is {text!r:.40}, not a number") from None
