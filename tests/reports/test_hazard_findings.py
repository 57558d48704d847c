"""What the report says where history and the model disagree."""

import re
from datetime import date

import numpy as np

from tests.catalogues import as_csv, counted
from tests.workspaces import QUICK, TERMS, priced


def findings_in(folder):
    page = (folder / "reports" / "report.html").read_text(encoding="utf-8")
    return " ".join(re.findall('<ul class="findings">.*?</ul>', page, re.DOTALL)), page


def test_each_disagreement_with_history_has_a_sentence_and_the_section_has_its_charts(tmp_path):
    rising = counted(np.arange(20) // 2, regions=("east", "west"))
    bunched = counted([0, 0, 9, 0, 0] * 4, "hail", seed=1)
    huge = [(date(year, 9, 1), "wind", {"east": 5e10}) for year in (2003, 2011, 2017)]
    treaties = TERMS + "top,industry,2024-01-01,binary,40bn,10m,\nlow,industry,2024-01-01,binary,20m,10m,\n"
    priced(
        tmp_path,
        "[model]\nthreshold = 1e6\nfirst_year = 2000\n" + QUICK,
        events=as_csv(rising + bunched + huge),
        treaties=treaties,
    )
    findings, page = findings_in(tmp_path)
    for words in (
        "History and the model disagree",
        "top would have paid $1.5m a year",
        "more than chance explains: wind by +",
        "Events of hail have bunched into busy years",
        "The lognormal behind the prices fits past losses much worse",
        "struck more than one region",
        "far above the threshold",
    ):
        assert words in findings
    assert "low would" not in findings
    for title in ("Events in each year", "Severity: the families compared", "Burning cost against the model"):
        assert title in page


def test_the_demo_agrees_with_its_history(demo):
    findings, _ = findings_in(demo)
    assert "No burning cost is further from the model than it can explain" in findings
    assert "disagree" not in findings
