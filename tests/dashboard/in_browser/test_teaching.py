"""Lessons, and links to a run."""

import pytest

from odro_lib.dashboard.lessons import LESSONS
from tests.browser import open_tab
from tests.dashboard.driver import Visitor

pytestmark = pytest.mark.browser


def open_lesson(visitor, name):
    with visitor.restart(finish=False):
        visitor.page.get_by_label("Lesson", exact=True).select_option(name)


def test_a_shared_link_repeats_the_run_for_another_visitor(visitor, browser):
    open_lesson(visitor, "adversary")
    visitor.change(repetitions=2, K=7, seed=5)
    visitor.toggle("certificate")
    ours = visitor.trace("objective", "compressed.certificate")["y"]
    visitor.button("Share").click()
    for name in ("Norm", "Export"):
        visitor.dialog.get_by_label(name, exact=True).check()
    link = visitor.dialog.get_by_label("Link to this run").input_value()

    with open_tab(browser) as page:
        guest = Visitor(page).open(link + "&decay=fast&data=/etc/hostname")
        guest.finish()
        assert guest.trace("objective", "compressed.certificate")["y"] == ours
        assert "decay cannot be 'fast'" in guest.alert.text_content()
        assert "data cannot be '/etc/hostname'" in guest.alert.text_content()
        assert LESSONS["adversary"].question in page.locator(".odro-lesson").text_content()
        assert {"moves", "balls"} <= guest.traces("clusters")
        assert guest.row("norm").is_hidden()
        assert guest.button("Export").is_hidden()
        with guest.restart():
            guest.button("Try p = 2").click()
        assert (guest.query()["p"], visitor.query()["p"]) == ("2", "inf")  # visitors share nothing


def test_every_lesson_asks_its_question_and_marks_its_plot(visitor):
    page, card = visitor.page, visitor.page.locator(".odro-lesson")
    for name, lesson in LESSONS.items():
        open_lesson(visitor, name)
        page.locator(f"[data-panel={lesson.panel}] .annotation", has_text=lesson.mark.split()[0]).wait_for()
        page.locator(f".odro-set-{lesson.control}[data-highlighted]").wait_for()
        assert lesson.question in card.text_content()
        visitor.button("Show answer").click()
        assert lesson.answer in card.text_content()
        assert visitor.flaws() == []
        assert ("beside" in visitor.panels()) == bool(lesson.beside)
        assert ("i.i.d. guarantees no longer apply" in visitor.notes.text_content()) == (name == "shift")
