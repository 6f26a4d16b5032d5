"""Work that is shared among threads comes out as if one had done it."""

import threading
import time

import pytest

from fbnr_foam.base import threads

pytestmark = pytest.mark.quick


@pytest.mark.parametrize("count", [1, 2, 5])
def test_results_keep_their_order_and_inner_loops_stay_on_their_thread(count):
    def work(item):
        time.sleep(0.001 * (item % 3))
        inner = threads.each(lambda _: threading.get_ident(), range(3))
        return item, set(inner) == {threading.get_ident()}

    with threads.using(count):
        assert threads.each(work, range(30)) == [(item, True) for item in range(30)]
        assert threads.count() == count


def test_as_many_threads_work_as_were_asked_for_and_the_caller_is_one():
    together = threading.Barrier(3, timeout=30)
    with threads.using(3):
        seen = threads.each(lambda _: (together.wait(), threading.get_ident())[1], range(9))
    assert len(set(seen)) == 3
    assert threading.get_ident() in seen


def test_the_error_is_that_of_the_first_item_that_fails():
    later_has_failed = threading.Event()

    def work(item):
        if item == 1:
            later_has_failed.wait(30)
        elif item == 2:
            later_has_failed.set()
        if item:
            raise ValueError(item)

    with threads.using(2), pytest.raises(ValueError, match="1"):
        threads.each(work, range(9))


def test_after_ctrl_c_nothing_more_begins_and_nothing_is_still_running():
    caller, began, ended, both = threading.get_ident(), [], [], threading.Barrier(2, timeout=30)

    def work(item):
        began.append(item)
        both.wait()
        if threading.get_ident() == caller:
            raise KeyboardInterrupt
        time.sleep(0.2)
        ended.append(item)

    with threads.using(2), pytest.raises(KeyboardInterrupt):
        threads.each(work, range(100))
    assert (len(began), len(ended)) == (2, 1)
