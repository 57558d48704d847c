import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import files
from tests.files import table
from tests.workspaces import QUICK, in_memory, refusal, warnings_of

RMS = "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n"
ONE_SD = "event_id,rate,loss,sd,exposure\n"


def adjusted(content, **settings):
    """The table, and its warnings by name."""
    read = table(content, "event_losses", **settings)
    whole = files.adjusted(event_losses=(content, settings))
    frame = whole.models[0].tables["industry"].rows()
    frame = frame.with_columns(whole.models[0].events["event_id"].gather(frame["event"]))
    return frame, {each.expectation: each for each in read.findings + whole.outcome.findings if each.is_warning}


@pytest.mark.parametrize("header", [RMS, "id,rate,mean,sdevi,sdevc,exp\n"])
def test_the_two_standard_deviations_add_and_give_the_correlated_share(header):
    frame, warned = adjusted(header + "1,0.1,100,30,70,2500\n1,0.1,100,0,0,2500\n2,0.1,100,20,0,2500\n")
    assert frame["loss", "exposure", "sd", "correlated_share"].rows() == [
        (100, 2500, 100, 0.7),
        (100, 2500, 0, 0),
        (100, 2500, 20, 0),
    ]
    assert not warned


def test_a_vague_header_is_read_only_where_nothing_else_fits():
    frame, _ = adjusted("id,event_id,rate,mean,loss,exp\n7,1,0.1,8,100,9\n")
    assert frame["event_id", "loss", "exposure"].rows() == [("1", 100, None)]


def test_an_sd_beside_its_parts_wins_with_a_warning():
    frame, warned = adjusted("sd," + RMS + "10,1,0.1,100,30,70,2500\n", correlated_share=0.25)
    assert frame["sd", "correlated_share"].rows() == [(10, 0.25)]
    assert list(warned) == ["sd_is_given_once"]


@pytest.mark.parametrize(
    ("content", "settings", "warnings"),
    [
        (ONE_SD + "1,0.1,5,1,10\n1,0.1,6,1,10\n", {}, ["correlated_share_is_set"]),
        (ONE_SD + "1,0.1,5,1,10\n1,0.1,6,1,10\n", {"correlated_share": 0}, []),
        (ONE_SD + "1,0.1,5,1,10\n1,0.1,6,0,10\n2,0.1,6,1,10\n", {}, []),
        (RMS + "1,0.1,5,1,1,10\n", {"correlated_share": 0.5}, ["settings_have_an_effect"]),
        (RMS + "1,0.1,5,1,,10\n", {}, ["sd_has_both_parts"]),
        (RMS + "1,0.1,5,1,1,\n", {}, ["sd_parts_have_an_exposure"]),
    ],
)
def test_what_was_assumed_about_the_uncertainty_is_warned_of(content, settings, warnings):
    assert list(adjusted(content, **settings)[1]) == warnings


def test_an_sd_that_no_beta_can_have_is_cut_and_counted():
    frame, warned = adjusted(RMS + "1,0.1,2,3,3,10\n2,0.1,2,2,1.98,10\n3,0.1,2,2,2,10\n")
    assert frame["sd"].to_list() == pytest.approx([3.96, 3.98, 3.96])
    assert frame["correlated_share"][0] == 0.5
    assert [fault.row for fault in warned["sd_is_possible"].faults] == [2, 4]


@given(st.floats(0, 1 + 1e-6), st.floats(0, 2), st.floats(0, 2), st.floats(1, 1e12))
def test_every_row_is_certain_or_has_a_beta(share, independent, correlated, exposure):
    amounts = ",".join(f"{part * exposure:.17e}" for part in (share, independent, correlated, 1))
    ((loss, sd, weight),) = adjusted(f"{RMS}1,0.1,{amounts}\n")[0]["loss", "sd", "correlated_share"].rows()
    assert loss == pytest.approx(share * exposure, rel=1.1e-6)
    assert sd == 0 or sd < math.sqrt(loss * (exposure - loss))
    assert 0 <= weight <= 1


def test_a_vendors_rounding_is_forgiven_and_no_more(tmp_path):
    table = ONE_SD + "1,0.1,1000000.9,0,1000000\n1,0.10000000149,999999.1,5,1000000\n"
    assert adjusted(table)[0]["rate", "loss", "sd"].rows() == [(0.1, 1e6, 0), (0.10000000149, 1e6, 0)]
    assert list(warnings_of(in_memory(tmp_path / "near", QUICK, event_losses=table))) == ["sd_is_possible"]
    far = ONE_SD + "1,0.1,1000001.1,0,1000000\n1,0.100001,5,0,10\n"
    message = refusal(tmp_path / "far", QUICK, event_losses=far)
    assert "row 2, column loss" in message
    assert "row 3, column rate" in message
