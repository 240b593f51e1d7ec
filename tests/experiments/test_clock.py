from ffasm_experiments.simulation import clock


def test_nested_pauses_are_left_out_once(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock.time, "perf_counter", lambda: now[0])
    timer, changes = clock.Clock(), []
    timer.on_change = changes.append
    now[0] += 1
    with timer.paused():
        now[0] += 10
        with timer.paused():
            now[0] += 100
        assert timer.read() == 1
    now[0] += 2
    assert timer.read() == 3
    assert changes == [False, True]
