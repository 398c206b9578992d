import threading

import pytest

from ian.core.execution import parallel


def test_results_keep_the_order_of_the_jobs_and_every_thread_works():
    together = threading.Barrier(3, timeout=60)

    def task(job):
        if job < 3:
            together.wait()
        return job, threading.get_ident(), parallel.thread_count()

    with parallel.threads(3):
        jobs, threads, nested = zip(*parallel.run(task, range(50)), strict=True)
        assert parallel.thread_count() == 3
    assert jobs == tuple(range(50))
    assert len(set(threads)) == 3
    assert set(nested) == {1}


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_on_any_thread_ends_the_run(in_caller):
    caller, together, done = threading.get_ident(), threading.Barrier(2, timeout=60), []

    def task(job):
        if job < 2:
            together.wait()
        if (threading.get_ident() == caller) == in_caller:
            raise KeyboardInterrupt
        done.append(threading.Event().wait(0.01))

    with parallel.threads(2), pytest.raises(KeyboardInterrupt):
        parallel.run(task, range(10_000))
    assert len(done) < 5_000
