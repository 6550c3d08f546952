import json

import pytest
from manual import DOCS
from support import ROOT

from fccu.papers import araromi, teja
from fccu.papers.study import Claim


def agreeing(study, *starts):
    found = [claim for claim in study.claims if claim.item.startswith(starts)]
    return [(claim.agrees, claim.tolerance) for claim in found]


def test_agreement_is_judged_on_every_number():
    verdicts = [Claim("x", [1, -100], ours, 0.01).agrees for ours in ([1.009, -100], [1.02, -100], [1, 100])]
    assert verdicts == [True, False, False]
    assert Claim("x", None, 1).agrees is None


def test_tejas_rga_and_tunings_come_out_to_a_thousandth():
    study = teja.study()
    assert agreeing(study, "RGA", "Table 4", "Table 7") == [(True, 0.001)] * 7
    assert agreeing(study, "RNGA") == [(True, 0.01)] * 3
    assert all(claim.reason for claim in study.claims if not claim.agrees)


def test_araromis_interaction_and_bandwidths_come_out_to_the_digits_given():
    ours = {claim.item: claim.ours for claim in araromi.study().claims}
    assert round(ours["RGA, first element"], 4) == 0.5416
    assert round(float(ours["μ(E) at steady state"]), 2) == 0.92
    assert ours["Bandwidths, rad/min"].round(4).tolist() == [0.1024, 0.0906]


@pytest.mark.slow
def test_the_report_holds_all_four_papers_and_galvezs_design_is_robustly_stable(fccu, tmp_path):
    assert fccu("papers", "--out", "a")[0] == 0
    papers = json.loads((tmp_path / "a/summary.json").read_text())["papers"]
    assert list(papers) == ["teja", "araromi", "boum", "galvez"]
    ours = {claim["item"]: claim["ours"] for claim in papers["galvez"]}
    assert max(peak for item, peak in ours.items() if item.startswith(("Robust stability", "Nominal"))) < 1
    assert max(ours["Errors left on the nonlinear plant, K"]) < 0.1
    assert (tmp_path / "a/report.html").read_text("utf-8").count("<img") == 12

    page = (DOCS / "explanation/papers.md").read_text("utf-8")
    verdicts = {
        name: [row["agrees"] for row in rows if row["agrees"] is not None] for name, rows in papers.items()
    }
    for name, agree in verdicts.items():
        assert f"| `{name}` | {sum(agree)} of {len(agree)} |" in page
    agreeing, published = (sum(map(count, verdicts.values())) for count in (sum, len))
    assert f"Of the {published} rows that have a published figure, {agreeing} agree" in page
    assert f"{agreeing} of their {published} " in (ROOT / "README.md").read_text("utf-8")
