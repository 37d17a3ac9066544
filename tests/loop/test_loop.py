"""The main loop and its tasks, alone."""

import os
import signal
import threading
import time
from asyncio import sleep

import pytest

from ledctld.loop import FdWatch, Timer, events, main_loop, on_signal, post
from ledctld.loop.outbox import Outbox
from ledctld.loop.tasks import Flag, OneAtATime, all_of, detach, first_of, in_background, run_loop, spawn, until
from ledctld.loop.wall_clock import SystemWallClock


def run(coroutine):
    outcome = spawn(coroutine)
    run_loop(first_of(outcome, timeout=30))
    return outcome.result()


def test_a_timer_is_never_early_and_fires_once_for_its_last_start():
    fired, began = [], time.monotonic()
    timer, cancelled = Timer(lambda: fired.append(time.monotonic() - began)), Timer(lambda: fired.append(0))
    for each, seconds in ((timer, 0), (timer, 0.02), (cancelled, 0)):
        each.start(seconds)
    cancelled.cancel()
    run(sleep(0.05))
    assert ([seconds >= 0.02 for seconds in fired], timer.running) == ([True], False)


def test_a_descriptor_calls_back_until_its_watch_is_closed():
    (reader, writer), seen = os.pipe(), []
    watch = FdWatch(reader, lambda: (seen.append(os.read(reader, 1)), watch.close()))
    os.write(writer, b"ab")
    run(until(lambda: seen, 30))
    run(sleep(0.01))
    assert (seen, os.close(reader), os.close(writer)) == ([b"a"], None, None)


def test_background_work_comes_back_on_the_main_thread_with_its_value_or_error():
    async def both():
        worker = await in_background(threading.get_ident)
        with pytest.raises(ZeroDivisionError):
            await in_background(divmod, 1, 0)
        return worker, threading.get_ident()

    worker, resumed_on = run(both())
    assert worker != resumed_on == threading.get_ident()


def test_until_says_whether_the_time_ran_out():
    assert [run(until(lambda answer=answer: answer, 0.01)) for answer in (True, False)] == [True, False]


def test_all_of_runs_each_to_its_end_before_it_raises():
    ended = []

    async def job(seconds):
        await sleep(seconds)
        ended.append(1 / seconds)

    with pytest.raises(ZeroDivisionError):
        run(all_of(job(0), job(0.01)))
    assert ended == [100]


@pytest.mark.parametrize(
    "way", ["timer", "posted", "task", "dropped", "watched", "queued", "outbox", "background", "thread"]
)
def test_an_exception_is_told_to_the_bug_listeners_and_the_loop_goes_on(monkeypatch, way):
    async def task():
        await sleep(0)
        divmod(1, 0)

    bugs = []
    monkeypatch.setattr(events, "_bug_listeners", [lambda: bugs.append(way)])
    starts = {
        "timer": lambda: 1 / 0,
        "posted": lambda: post(lambda: 1 / 0),
        "task": lambda: detach(task()),
        "dropped": lambda: detach(task(), tolerating=KeyError),
        "watched": lambda: detach(first_of(detach(task()))),
        "queued": lambda: OneAtATime().run_detached(task),
        "outbox": lambda: Outbox().put(lambda: 1 / 0),
        "background": lambda: detach(in_background(divmod, 1, 0)),
        "thread": lambda: threading.Thread(target=lambda: 1 / 0).start(),
    }
    Timer(starts[way]).start(0)
    run(until(lambda: bugs, 30))
    assert bugs == [way]


def test_thousands_of_waiting_requests_for_a_job_are_served_by_one_more_run():
    queue, gate, runs = OneAtATime(), Flag(), []

    async def job():
        runs.append(None)
        await gate

    first = queue.run(job)
    run(until(lambda: runs, 30))
    outcomes, idle = [queue.run(job) for _ in range(5000)], queue.idle()
    run(sleep(0.01))
    assert (len(runs), idle.done()) == (1, False)
    gate.set()
    run(first_of(idle))
    assert (len(runs), all(outcome.done() for outcome in (first, *outcomes))) == (2, True)


def test_a_wait_that_times_out_cancels_nothing():
    task = spawn(sleep(0.05, "whole"))
    run(first_of(task, timeout=0))
    run(first_of(task))
    assert task.result() == "whole"


def test_a_signal_is_not_lost_behind_a_flood_of_posts():
    heard = []
    on_signal(signal.SIGUSR1, lambda: heard.append(None))
    for _ in range(5000):
        post(lambda: None)
    signal.raise_signal(signal.SIGUSR1)
    assert run(until(lambda: heard, 30))
    main_loop().remove_signal_handler(signal.SIGUSR1)


def test_an_outbox_is_emptied_only_once_its_last_write_has_ended_and_drops_the_oldest_when_full():
    outbox, has_begun, may_end, written = Outbox(2), threading.Event(), threading.Event(), []
    outbox.put(lambda: (has_begun.set(), may_end.wait()))
    has_begun.wait()
    for number in range(5):
        outbox.put(lambda number=number: written.append(number))
    emptied = outbox.emptied()
    run(first_of(emptied, timeout=0.02))
    assert not emptied.done()
    may_end.set()
    run(first_of(emptied))
    assert (written, outbox.take_dropped()) == ([4], 4)


def test_the_wall_clock_rings_at_its_instant_and_not_before():
    rings = []
    clock = SystemWallClock(lambda: rings.append(time.time()))
    clock.ring_at(instant := int(time.time()) + 1)
    assert run(until(lambda: rings and rings[-1] >= instant, 30))
    clock.close()
