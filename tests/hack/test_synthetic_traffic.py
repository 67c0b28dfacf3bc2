from hack.synthetic_traffic import daily_cycle


def test_synthetic_traffic_repeats_and_is_busier_by_day():
    day = daily_cycle(288, 10**9, seed=3)
    assert day == daily_cycle(288, 10**9, seed=3) != daily_cycle(288, 10**9, seed=4)
    assert max(day) == 10**9
    assert sum(day[156:204]) > 2 * sum(day[12:60])
