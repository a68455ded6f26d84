# For `promtool test rules`. Beside what must fire, each case has something similar that must not.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'stationmaster_site_served{site="x",instance="a"}', values: 0x40}
      - {series: 'stationmaster_site_served{site="y",instance="a"}', values: 0x40}
      - {series: 'stationmaster_site_served{site="y",instance="b"}', values: 1x40}
    alert_rule_test:
      - alertname: SiteNotServed
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: page, site: x}
            exp_annotations: {summary: "No replica serves x."}

  - interval: 1m
    input_series:
      - {series: 'up{job="stationmaster",instance="a"}', values: 0x40}
      - {series: 'up{job="stationmaster",instance="b"}', values: 1x10 0x30}
    alert_rule_test:
      - {alertname: NoReplicaAnswers, eval_time: 5m, exp_alerts: []}
      - alertname: NoReplicaAnswers
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "No replica can be scraped."}

  - interval: 1m
    input_series:
      - {series: 'up{job="stationmaster",instance="a"}', values: 0x40}
      - {series: 'up{job="stationmaster",instance="b"}', values: 1x28 0 1x10}
    alert_rule_test:
      - alertname: ReplicaDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, job: stationmaster, instance: a}
            exp_annotations: {summary: "a cannot be scraped."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_store_up{instance="a"}', values: 0x40}
      - {series: 'stationmaster_store_up{instance="b"}', values: 1x40}
    alert_rule_test:
      - alertname: StoreUnavailable
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations: {summary: "a cannot write to Redis."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_site_failed{site="x"}', values: 1x40}
      - {series: 'stationmaster_site_failed{site="y"}', values: 0x40}
    alert_rule_test:
      - alertname: SiteFailed
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: page, site: x}
            exp_annotations: {summary: "x fails whenever it is started."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_site_set_aside{site="x"}', values: 1x29 0 1x10}
      - {series: 'stationmaster_site_set_aside{site="y"}', values: 1x20 0x20}
    alert_rule_test:
      - alertname: SiteSetAside
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: page, site: x}
            exp_annotations: {summary: "x is set aside, because its work keeps taking too long."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_overruns_total{site="x"}', values: 0x20 1x20}
      - {series: 'stationmaster_overruns_total{site="y"}', values: 2x40}
    alert_rule_test:
      - alertname: SiteOverran
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, site: x}
            exp_annotations: {summary: "Work for x took too long, and was interrupted."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_alerts{site="x",kind="feed"}', values: 1x40}
      - {series: 'stationmaster_alerts{site="y",kind="overdue"}', values: 1x40}
    alert_rule_test:
      - alertname: FeedSilent
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: page, site: x}
            exp_annotations: {summary: "The plan of x warns of its feed."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_feed_up{site="x",feed="f"}', values: 0x40}
      - {series: 'stationmaster_feed_up{site="x",feed="g"}', values: 1x40}
    alert_rule_test:
      - alertname: FeedUnreachable
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, site: x, feed: f}
            exp_annotations: {summary: "The feed f of x cannot be reached."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_events_total{site="x",outcome="rejected"}', values: 0+5x40}
      - {series: 'stationmaster_events_total{site="x",outcome="applied"}', values: 0+5x40}
      - {series: 'stationmaster_events_total{site="y",outcome="rejected"}', values: 0+5x40}
      - {series: 'stationmaster_events_total{site="y",outcome="applied"}', values: 0+50x40}
    alert_rule_test:
      - alertname: EventsRejected
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, site: x}
            exp_annotations: {summary: "x rejects over a fifth of its events."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_decision_seconds_bucket{site="x",le="1.0"}', values: 0+5x40}
      - {series: 'stationmaster_decision_seconds_bucket{site="x",le="5.0"}', values: 0+10x40}
      - {series: 'stationmaster_decision_seconds_bucket{site="x",le="+Inf"}', values: 0+10x40}
      - {series: 'stationmaster_decision_seconds_bucket{site="y",le="1.0"}', values: 0+99x40}
      - {series: 'stationmaster_decision_seconds_bucket{site="y",le="5.0"}', values: 0+100x40}
      - {series: 'stationmaster_decision_seconds_bucket{site="y",le="+Inf"}', values: 0+100x40}
    alert_rule_test:
      - alertname: DecisionsSlow
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, site: x}
            exp_annotations: {summary: "x often takes over a second to replan."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_commit_seconds_bucket{instance="a",le="0.25"}', values: 0+5x40}
      - {series: 'stationmaster_commit_seconds_bucket{instance="a",le="1.0"}', values: 0+10x40}
      - {series: 'stationmaster_commit_seconds_bucket{instance="a",le="+Inf"}', values: 0+10x40}
      - {series: 'stationmaster_commit_seconds_bucket{instance="b",le="0.25"}', values: 0+99x40}
      - {series: 'stationmaster_commit_seconds_bucket{instance="b",le="1.0"}', values: 0+100x40}
      - {series: 'stationmaster_commit_seconds_bucket{instance="b",le="+Inf"}', values: 0+100x40}
    alert_rule_test:
      - alertname: CommitsSlow
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations: {summary: "a often waits over 250 ms for Redis."}

  - interval: 1m
    input_series:
      - {series: 'process_cpu_seconds_total{job="stationmaster",instance="a"}', values: 0+55x40}
      - {series: 'process_cpu_seconds_total{job="stationmaster",instance="b"}', values: 0+30x40}
    alert_rule_test:
      - alertname: ReplicaBusy
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, job: stationmaster, instance: a}
            exp_annotations: {summary: "a uses nearly all of its core."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_alerts{site="x",kind="checker"}', values: 1x40}
      - {series: 'stationmaster_alerts{site="y",kind="checker"}', values: 0x40}
    alert_rule_test:
      - alertname: PlanRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, site: x}
            exp_annotations: {summary: "The checker has refused a train's plan at x."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_files_refused{site="x"}', values: 1x40}
      - {series: 'stationmaster_files_refused{site="y"}', values: 0x25 1x15}
    alert_rule_test:
      - alertname: FilesRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, site: x}
            exp_annotations: {summary: "The changed files of x are not in use."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_lost_messages_total{site="x"}', values: 0x25 7x15}
      - {series: 'stationmaster_lost_messages_total{site="y"}', values: 0x5 7x35}
    alert_rule_test:
      - alertname: MessagesLost
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, site: x}
            exp_annotations: {summary: "x has lost messages before it could read them."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_topics_too_large{site="x"}', values: 1x40}
      - {series: 'stationmaster_topics_too_large{site="y"}', values: 0x40}
    alert_rule_test:
      - alertname: TopicTooLarge
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, site: x}
            exp_annotations: {summary: "A topic of x is too large for the broker, and is not published."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_searches_total{site="x",outcome="failed"}', values: 0+1x40}
      - {series: 'stationmaster_searches_total{site="y",outcome="failed"}', values: 0x10 1x30}
    alert_rule_test:
      - alertname: OptimiserFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, site: x}
            exp_annotations: {summary: "The optimiser keeps failing at x."}

  - interval: 1m
    input_series:
      - {series: 'stationmaster_refused_requests_total{status="401"}', values: 0+60x40}
      - {series: 'stationmaster_refused_requests_total{status="429"}', values: 0+5x40}
    alert_rule_test:
      - alertname: RequestsRefused
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: ticket, status: "401"}
            exp_annotations: {summary: "Many requests are turned away with 401."}
