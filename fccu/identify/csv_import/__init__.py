"""Records of step tests, and reading them from historians' and spreadsheets' exports."""

from fccu.identify.csv_import.reading import read_record, record_from_columns
from fccu.identify.csv_import.record import Record

__all__ = ["Record", "read_record", "record_from_columns"]
