from sparse_sg.patience import Patience


def test_a_slow_rate_goes_on_and_a_plateau_does_not():
    steps = range(1, 100_000)
    slow, flat = (Patience(gain=0.5, growth=10, least=100) for _ in range(2))
    assert not any(slow.runs_out(step**-0.5, step) for step in steps)
    assert next(step for step in steps if flat.runs_out(max(0.4**step, 0.4**7), step)) == 171


def test_an_error_below_zero_is_no_endless_gain():
    patience = Patience(gain=0.5, growth=1, least=3)
    assert [patience.runs_out(-1e-16, step) for step in range(1, 6)] == [False] * 4 + [True]


def test_a_gain_in_any_of_several_errors_counts():
    patience = Patience(gain=0.5, growth=1, least=3)
    for step in range(1, 20):
        patience.note(step, gap=1.0, imbalance=0.4 ** min(step, 10))
    assert (patience.is_out(13), patience.is_out(14)) == (False, True)
