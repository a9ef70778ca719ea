import threading
from functools import partial

import numpy as np
import pytest

import fringecut
from fringecut._call import journal, runtime
from fringecut._tiling.budget import Budget
from fringecut._tiling.driver import driving
from support import hills

IMAGE = np.arange(300 * 200, dtype=np.float32).reshape(300, 200)
NEEDS = Budget("adding", working=100, overlap=4, most=80**2)


def less_its_mean(tile):
    core = IMAGE[tile.outer][tile.inner]
    return {"rest": core - core.mean()}, (core.mean(), core.size)


def about_the_whole_mean(summaries):
    means, sizes = np.transpose(list(summaries))
    whole = np.average(means, weights=sizes)
    return [lambda images, own=own: {"rest": images["rest"] + own - whole} for own in means]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_job_gives_the_work_for_a_tile_and_the_rule_that_joins_them(threads):
    out, seen = np.full_like(IMAGE, np.nan), []
    with journal.kept() as kept, driving("90MB", None, threads, seen.append) as driver:
        plan = driver.plan(NEEDS, IMAGE.shape)
        work = partial(partial, less_its_mean)
        driver.joined(plan, work, about_the_whole_mean, {"rest": out})
    np.testing.assert_allclose(out, IMAGE - IMAGE.mean(), atol=0.05)
    assert (kept.memory_limit, kept.tiles) == (90_000_000, (5, 3))
    assert seen == sorted(seen)
    assert seen[-1] == 1


def test_tasks_run_side_by_side_and_report_in_their_order_on_the_caller_s_thread():
    both, callers = threading.Barrier(2, timeout=30), set()

    def task(name):
        both.wait()
        journal.warn(name, f"from {name}")
        return name

    def progress(_):
        callers.add(threading.current_thread())

    with (
        pytest.warns(UserWarning, match="from") as raised,
        driving("1GB", None, 2, progress) as run,
    ):
        assert list(run.each([partial(task, name) for name in "abcd"], "abcd", 1)) == [*"abcd"]
    assert [str(each.message)[-1] for each in raised] == [*"abcd"]
    assert callers == {threading.current_thread()}


def test_tasks_that_would_not_fit_together_run_one_at_a_time():
    with driving("100MB", None, 2) as driver:
        found = set(driver.each([threading.current_thread] * 3, "abc", 60e6))
    assert found == {threading.current_thread()}


def test_a_failure_stops_the_other_tasks_before_the_call_ends():
    begun, ended = threading.Event(), []

    def failing():
        begun.wait(30)
        raise OSError("the disk is gone")

    def endless():
        begun.set()
        try:
            while True:
                runtime.report(0.5)
        finally:
            ended.append(True)

    with pytest.raises(OSError, match="disk"), driving("1GB", None, 2) as driver:
        list(driver.each([failing, endless], "ab", 1))
    assert ended


def test_progress_moves_within_an_untiled_unwrapping():
    seen = []
    fringecut.unwrap(*hills()[1:], progress=seen.append)
    assert np.diff(seen).max() < 0.45
