"""The studies as one report."""

import importlib
import sys
from collections.abc import Sequence

from fccu.papers.study import Study
from fccu.results.design_output import DesignReport


def papers_report(papers: Sequence[str]) -> DesignReport:
    studies: dict[str, Study] = {}
    for name in papers:
        print(f"Recomputing {name}", file=sys.stderr, flush=True)
        studies[name] = importlib.import_module(f"fccu.papers.{name}").study()
    return DesignReport(
        title="The papers, recomputed",
        data={"papers": {name: [claim.data() for claim in study.claims] for name, study in studies.items()}},
        parts=[part for study in studies.values() for part in study.parts()],
        plots=lambda: [part for study in studies.values() for part in study.figures()],
    )
