from datetime import date, timedelta

import pytest

ANSWERS = {
    "depot-10": 21.216761,
    "depot-10-v2g": 12.802944,
    "depot-10-negative-prices": -185.673415,
    "depot-100-v2g": 201.263133,
    "depot-1000": 2617.547297,
    "fleet-40": 32.796208,
}


@pytest.mark.parametrize(("name", "answer"), ANSWERS.items())
def test_exact_agrees_with_other_tools(case, name, answer):
    fleet = case(name)
    fleet.run(method="exact")
    ((objective, lower_bound, gap),) = fleet.rows("SELECT objective, lower_bound, gap FROM runs")
    assert lower_bound - 1e-5 <= answer <= objective + 1e-5
    assert gap <= 0.001


def test_regensburg_counts_match_and_every_day_publishes(case, request):
    fleet = case("regensburg")
    for offset in range(31):
        if offset == 7:  # Every weekday has had its page.
            request.getfixturevalue("no_report")
        fleet.run(str(date(2025, 2, 1) + timedelta(days=offset)))
    assert fleet.rows("SELECT count(DISTINCT day), max(day) FROM schedule") == [(31, date(2025, 3, 3))]
    assert fleet.value("SELECT max(gap) FROM runs") <= 0.002
    assert fleet.rows("SELECT * FROM rejected_rows") == []
    assert fleet.rows("SELECT status, count(*), sum(distance_km) FROM bookings GROUP BY 1 ORDER BY 1") == [
        ("cancelled", 403, None),
        ("expired", 42, None),
        ("finished", 2153, 120326),
    ]
    assert fleet.value("SELECT count(DISTINCT vehicle_id) FROM bookings") == 17
    prices = "SELECT count(*), epoch(min(start)), round(1000 * avg(buy_per_kwh), 4) FROM prices"
    assert fleet.rows(prices) == [(19056, 1672527600, 89.4715)]
    while_driving = """SELECT count(*) FROM result_schedule s JOIN bookings b USING (vehicle_id)
                       WHERE coalesce(s.plugged_from, s.start) < b.drive_end
                         AND coalesce(s.plugged_until, s.start + INTERVAL 15 MINUTE) > b.drive_start"""
    assert fleet.value(while_driving) == 0
