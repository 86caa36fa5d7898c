"""What a signal does to a block that must finish its step."""

import signal

import pytest

from tests.conftest import ctrl_c
from warmlp.core.limits import Interrupt


@pytest.fixture
def heard():
    """The SIGTERMs that reach the program's own handler."""
    signals = []
    previous = signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    yield signals
    signal.signal(signal.SIGTERM, previous)


def test_sigterm_reaches_the_program_once_the_outermost_block_has_ended(heard):
    with Interrupt() as outer:
        with Interrupt() as inner:
            signal.raise_signal(signal.SIGTERM)
        assert inner.requested and outer.requested and not heard
    assert heard == [signal.SIGTERM]


def test_ctrl_c_only_raises_the_flag_until_it_comes_again(heard):
    with pytest.raises(KeyboardInterrupt), Interrupt() as interrupt:
        ctrl_c()
        heard.append(interrupt.requested)
        ctrl_c()
    assert heard == [True]
