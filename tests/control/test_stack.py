import numpy as np

from gateway.control.dispatch.stack import imminent


def test_an_imminent_switch_is_commanded_only_if_the_other_stack_can_make_up_for_it():
    running = np.arange(20) < 10
    allowed = ~running | (np.arange(20) == 0)  # one unit may stop, and ten may start
    about_to = np.isin(np.arange(20), [0, 19]) * 0.5
    assert np.flatnonzero(imminent(about_to, allowed, running)).tolist() == [0]
    assert np.flatnonzero(imminent(about_to, allowed, ~running)).tolist() == [0]
