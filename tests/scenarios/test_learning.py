"""A site learns how far its forecasts can be trusted."""

from dataclasses import replace

from stationmaster.model.doubt import Doubt
from stationmaster.runtime.observability.metrics import Metrics, SiteMetrics
from tests.support.scenario import Live, event

ONE_TRAIN = "train arrival departure\nA 12:00 12:10"


def errors_in_the_metrics(live, report):
    metrics = Metrics()
    outcome = live.at(report.split()[0]).core.step(live.now, [event(report)])
    SiteMetrics(metrics, "test").observe(live.core.site, outcome, 0, 0)

    def sample(part, lead):
        name = f"stationmaster_forecast_error_seconds_{part}"
        return metrics.registry.get_sample_value(name, {"site": "test", "lead_minutes": str(lead)})

    return {lead: sample("sum", lead) / 60 for lead in (5, 15, 30, 60, 120) if sample("count", lead)}


def test_each_forecast_is_judged_at_every_lead_at_which_it_stood_even_across_a_restart():
    live = Live(ONE_TRAIN, tracking="events")
    live.apply("10:30 expected A delay=2", "11:40 expected A delay=12")
    assert errors_in_the_metrics(live.restart(), "12:10 arrived A") == {60: 8, 30: 8, 15: 2, 5: 2}


def test_a_train_that_was_kept_waiting_says_nothing_about_its_forecast():
    live = Live(ONE_TRAIN, tracks="1", tracking="events")
    live.apply("10:30 expected A delay=2", "10:31 closed track=1 until=12:20")
    assert errors_in_the_metrics(live, "12:20 arrived A") == {}


def test_what_is_learnt_is_stored():
    live = Live(ONE_TRAIN, tracking="events")
    live.apply("10:30 expected A delay=0", "12:20 arrived A", "12:41 departed A")
    doubt = live.restart().core.head.doubt
    # One train counts for a hundredth. It came 1,200 s late, and left 660 s later than it could.
    assert (doubt.errors, doubt.overstay) == ((65.46, 112.98, 184.26, 326.82, Doubt().errors[-1]), 66)


def test_a_site_whose_forecasts_have_proved_exact_does_not_wait_to_see():
    rows = "train arrival departure platform\nA 12:00 12:20 1\nB 12:22 12:40 1"

    def track_of_b(doubt):
        live = Live(rows)
        live.core.head = replace(live.core.head, doubt=doubt)
        return live.restart().apply("10:00 expected A delay=12").call("B")["track"]

    assert (track_of_b(Doubt()), track_of_b(Doubt((0, 0, 0, 0, 0), 0))) == ("1", "2")
