from tstar.cli.pace import Pace


def after(*steps):
    pace = Pace()
    for now_s, done in steps:
        pace.note(done, 100, now_s)
    return pace


def test_an_even_pace_gives_one_time():
    assert after(*((second, second) for second in range(41))).left(40) == "0:01:00 left"


def test_a_swarm_after_quiet_data_gives_both_paces():
    pace = after((0, 0), (10, 70), (40, 71), (70, 72))
    assert pace.left(70) == "0:00:27 to 0:14:00 left"


def test_the_time_left_grows_while_a_step_takes_long():
    pace = after((0, 0), (5, 35), (10, 70))
    assert pace.left(10) == "0:00:04 left"
    assert pace.left(180) == "0:01:17 to 0:02:30 left"


def test_nothing_is_told_before_any_work_or_after_all():
    assert Pace().left(5) == after((0, 50)).left(5) == after((0, 0), (9, 100)).left(9) == ""
