"""How a message is provoked, and its advice followed.

A case is a generator. It yields a call that draws the message, and is sent the message's text. It
then yields a call for each way out that the text offers, and none of those may draw it again.
"""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest

from helpers import warned
from ian.core.validation import memory

#: The words of each message that has a case.
FOLLOWED = []


def says(words):
    """Turn a case into a test. `words` stand in the message's source, and in no other's."""
    FOLLOWED.append(words)

    def decorate(case):
        @pytest.mark.doubtful
        def test(tmp_path, monkeypatch):
            monkeypatch.chdir(tmp_path)
            steps = case()
            text = _drawn(next(steps), words)
            assert text, f"Nothing has said {words!r}."
            remedy, count = steps.send(text), 0
            while remedy is not None:
                with warned() as said:
                    remedy()
                assert not [each for each in said if words in each], f"Way {count + 1} has failed."
                remedy, count = next(steps, None), count + 1
            assert count

        return test

    return decorate


def _drawn(call, words):
    try:
        with warned() as said:
            call()
    except (ValueError, TypeError, OSError, ImportError, MemoryError, RuntimeError) as error:
        if words not in str(error):
            raise
        return str(error)
    return next((text for text in said if words in text), "")


@contextmanager
def short_of_memory(job):
    """Leave too little memory for the first job whose name holds these words, and no more later."""
    require, room = memory.require, []

    def scaled(size, name, remedy):
        if job in name:
            room.append(0.9 * size)
            # Small jobs are never checked.
            with mock.patch.object(memory, "available", return_value=2**24 * room[0]):
                require(2**24 * size, name, remedy)

    with mock.patch.object(memory, "require", scaled):
        yield


def changed(array, where, value):
    array = np.array(array)
    array[where] = value
    return array


def two_pieces(n=60):
    """Return two small grids that lie far apart."""
    grid = np.indices((n // 6, 6)).reshape(2, -1).T + np.random.default_rng(0).random((n, 2)) / 3
    return np.vstack([grid, grid + np.array([200, 0])])
