"""What `simulate` and `compare` return. They hold only data, so they can be pickled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fccu.api.display import as_html, as_text, import_pandas
from fccu.results import comparison
from fccu.results.html_page import Part
from fccu.results.tables import headline, remarks, summary_tables
from fccu_simulator.array_types import Array
from fccu_simulator.event_log import LogEntry
from fccu_simulator.tags.table import Tag


@dataclass(frozen=True, repr=False)
class Result:
    """The result of one run. A notebook shows its warnings and its figures."""

    trend: Mapping[str, Array]
    """The columns of `trend.csv` as arrays: `Time` and each numeric tag, with a row every `trend_interval`."""
    summary: Mapping[str, Any]
    """What `summary.json` holds."""
    events: Sequence[LogEntry] = ()
    """The rows of `events.csv`. Each has a `time`, `kind`, `source`, `who` and `message`."""
    _tags: Mapping[str, Tag] = field(default_factory=dict, compare=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What happened that the figures do not show, such as a trip or clipped demands."""
        return tuple(remarks(dict(self.summary)))

    def to_pandas(self) -> Any:
        """Return the trend as a DataFrame, whose index is the time in seconds. Install pandas yourself."""
        return import_pandas().DataFrame(dict(self.trend)).set_index("Time")

    def plot(self, tags: Sequence[str] | None = None) -> Any:
        """Plot the controlled outputs and the inputs, or else `tags`. Return an array of Matplotlib's axes."""
        from fccu.api.plotting import plot_trends

        return plot_trends(
            {self.summary["controller"] or "no controller": (self.trend, self.summary)}, tags, self._tags
        )

    @property
    def _title(self) -> str:
        return f"{headline(dict(self.summary))}, {self.summary['duration'] / 60:,.6g} min"

    def __repr__(self) -> str:
        return as_text("Result", self._title, self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self._title, self.warnings, [Part("", tables=summary_tables(dict(self.summary)))])


class Comparison(Mapping[str, Result]):
    """A mapping from each controller's name to its `Result`. A notebook shows them side by side."""

    def __init__(self, results: Mapping[str, Result], compared: comparison.Comparison) -> None:
        self._results, self._title, self._table = dict(results), compared.headline, compared.table()
        self.warnings: tuple[str, ...] = tuple(compared.remarks())
        """The warnings of all the runs, with the cause of each run that failed."""
        self.summary: Mapping[str, Any] = compared.summary()
        """What the `summary.json` of `fccu compare` holds."""

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each controller, and a column for each figure and signal.

        A run that ended early has no figures, since its integrals would be too low.
        """
        pandas = import_pandas()
        rows = [
            {
                (figure, signal): value
                for side in ("outputs", "inputs")
                for signal, figures in result.summary[side].items()
                for figure, value in figures.items()
                if not isinstance(value, str | list) and result.summary["outcome"] == "finished"
            }
            for result in self.values()
        ]
        table = pandas.DataFrame(rows, index=list(self), dtype=float)
        table.columns = pandas.MultiIndex.from_tuples(table.columns, names=["figure", "signal"])
        return table.sort_index(axis="columns")

    def plot(self, tags: Sequence[str] | None = None) -> Any:
        """Plot the runs over each other, as `Result.plot` does for one."""
        from fccu.api.plotting import plot_trends

        runs = {name: (each.trend, each.summary) for name, each in self.items()}
        return plot_trends(runs, tags, next(iter(self.values()))._tags)

    def __repr__(self) -> str:
        return as_text("Comparison", f"{', '.join(self)}; {self._title}", self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self._title, self.warnings, [Part("", tables=[self._table])])
