from xml.etree import ElementTree

import pytest

from surveillance.pages import plots
from surveillance.pages.plots import Bar, Look
from surveillance.pages.svg import svg

TEXT = "</text><a href='x'>&amp;"


def drawn(traces, x, y):
    """In a plot of 100 pixels by 100, at the top left."""
    figure = plots.plot(traces, x, y, 100, 100)
    figure["layout"] |= {"height": 100, "margin": dict.fromkeys("lrtb", 0)}
    return ElementTree.fromstring(svg(figure, TEXT))


def outlines(drawing):
    return {path.findtext("title"): path.get("d") for path in drawing.iter("path") if path.findtext("title")}


def test_a_bar_rises_from_its_start_by_its_length():
    bars = plots.bars(Look("Time", "red"), [Bar(0, 25, "low"), Bar(1, 50, "stacked", start=25)], thickness=0.8)
    drawing = drawn([bars], plots.columns_scale(["a", "b"], 2), plots.percent_scale())
    assert outlines(drawing) == {"low": "M5 75H45V100H5z", "stacked": "M55 25H95V75H55z"}


def test_rows_run_from_the_top_down():
    bars = plots.bars(Look("Time", "red"), [Bar(0, 30, "first")], sideways=True, thickness=1)
    drawing = drawn([bars], plots.percent_scale(), plots.rows_scale(["a", "b"]))
    assert outlines(drawing) == {"first": "M0 50H30V0H0z"}


def test_a_threshold_is_drawn_where_it_lies():
    drawing = drawn([plots.rules("Needed", [(0, 75, 100, 75)])], plots.percent_scale(), plots.percent_scale())
    assert "M0 25L100 25" in [path.get("d") for path in drawing.iter("path")]


def test_users_text_stays_text():
    bars = plots.bars(Look(TEXT, "red", "/"), [Bar(0, 30, TEXT, href='"><b>')], sideways=True)
    drawing = drawn([bars, plots.captions(100, [TEXT])], plots.percent_scale(), plots.rows_scale([TEXT]))
    assert [text.text for text in drawing.iter("text")].count(TEXT) == 3  # the row, its caption and the legend
    assert list(outlines(drawing)) == [TEXT]
    assert [link.get("href") for link in drawing.iter("a")] == ['"><b>']
    assert drawing.get("aria-label") == TEXT


@pytest.mark.parametrize(("most", "top"), [(0.2, 1), (5, 5), (6, 6), (11, 15), (49, 50), (51, 60), (123_456, 150_000)])
def test_a_scale_ends_at_the_first_round_step_that_holds_it_all(most, top):
    scale = plots.amount_scale(most)
    assert scale["range"] == [0, top]
    assert len(scale["tickvals"]) <= 6
