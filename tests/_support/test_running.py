import re
import signal
import threading

import pytest

from bdcm_lib._support import checks, running
from bdcm_lib._support.running import progress_bar, report_work, thread_count, thread_map


@pytest.fixture(params=[1, 2])
def threads(request, monkeypatch):
    monkeypatch.setattr(running, "thread_count", lambda _: request.param)


def test_as_many_threads_as_fit(monkeypatch):
    monkeypatch.setattr("numba.threading_layer", lambda: "omp")
    monkeypatch.setattr("numba.get_num_threads", lambda: 64)
    monkeypatch.setattr(checks, "_installed", lambda: 16e9)
    assert [thread_count(), thread_count(2e9), thread_count(2e9, 7e9)] == [64, 5, 2]
    assert thread_map(lambda _: threading.get_ident(), "ab", 15e9) == [threading.get_ident()] * 2


def test_work_is_reported_in_the_callers_thread(threads):
    seen = []

    def square(k):
        report_work(k)
        return k * k

    found = thread_map(square, range(5), progress=lambda k: seen.append((k, threading.get_ident())))
    amounts, where = zip(*seen, strict=True)
    assert (found, sum(amounts), set(where)) == ([0, 1, 4, 9, 16], 10, {threading.get_ident()})
    with pytest.raises(ZeroDivisionError):
        thread_map(lambda k: 1 / k, range(-3, 3))


def test_an_interrupt_stops_pieces_that_have_begun(threads):
    caller, ended = threading.get_ident(), threading.Event()

    def endless(piece):
        try:
            if piece == 0:
                signal.pthread_kill(caller, signal.SIGINT)
            while not ended.wait(0.01):
                report_work(1)
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        thread_map(endless, range(2))
    assert ended.wait(30)


@pytest.mark.parametrize("quiet_seconds", [1000, 0])
def test_a_bar_leaves_no_widget(monkeypatch, quiet_seconds):
    from ipywidgets.widgets.widget import _instances as widgets
    from tqdm import auto, notebook

    monkeypatch.setattr(auto, "tqdm", notebook.tqdm)
    monkeypatch.setattr(running, "_QUIET_SECONDS", quiet_seconds)
    monkeypatch.delenv("BDCM_PROGRESS")
    before = set(widgets)
    with progress_bar("work", 10) as bar:
        bar.update()
        assert (set(widgets) != before) == (quiet_seconds == 0)
    assert set(widgets) == before


def test_a_late_bar_counts_the_time_before_it_appeared(monkeypatch, capsys):
    monkeypatch.delenv("BDCM_PROGRESS")
    with progress_bar("work", 1e10, "%") as bar:
        monkeypatch.setattr(bar, "_due", bar._due - 20)
        bar.update(2.5e9)
    assert re.search(r"work:  25%.* 00:2\d, 01:\d\d left", capsys.readouterr().err)
