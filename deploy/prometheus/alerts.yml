# Each alert has its paragraph in docs/runbook.md. Delays and conflicts are the controller's, so they page nobody.
groups:
  - name: stationmaster
    rules:
      - alert: SiteNotServed
        expr: max by (site) (stationmaster_site_served) == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "No replica serves {{ $labels.site }}."}

      - alert: NoReplicaAnswers
        expr: absent(up{job="stationmaster"} == 1)
        for: 1m
        labels: {severity: page}
        annotations: {summary: "No replica can be scraped."}

      - alert: ReplicaDown
        expr: up{job="stationmaster"} == 0
        for: 2m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} cannot be scraped."}

      - alert: StoreUnavailable
        expr: stationmaster_store_up == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} cannot write to Redis."}

      - alert: SiteFailed
        expr: max by (site) (stationmaster_site_failed) == 1
        for: 2m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.site }} fails whenever it is started."}

      - alert: SiteSetAside
        # Over 2 min, so that it goes on firing while the site is tried again and set aside again.
        expr: max by (site) (max_over_time(stationmaster_site_set_aside[2m])) == 1
        labels: {severity: page}
        annotations: {summary: "{{ $labels.site }} is set aside, because its work keeps taking too long."}

      - alert: SiteOverran
        expr: sum by (site) (increase(stationmaster_overruns_total[30m])) > 0
        labels: {severity: ticket}
        annotations: {summary: "Work for {{ $labels.site }} took too long, and was interrupted."}

      - alert: FeedSilent
        expr: max by (site) (stationmaster_alerts{kind="feed"}) > 0
        for: 5m
        labels: {severity: page}
        annotations: {summary: "The plan of {{ $labels.site }} warns of its feed."}

      - alert: FeedUnreachable
        expr: max by (site, feed) (stationmaster_feed_up) == 0
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "The feed {{ $labels.feed }} of {{ $labels.site }} cannot be reached."}

      - alert: MessagesLost
        expr: sum by (site) (increase(stationmaster_lost_messages_total[15m])) > 0
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.site }} has lost messages before it could read them."}

      - alert: TopicTooLarge
        expr: max by (site) (stationmaster_topics_too_large) > 0
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "A topic of {{ $labels.site }} is too large for the broker, and is not published."}

      - alert: EventsRejected
        expr: |
          sum by (site) (increase(stationmaster_events_total{outcome="rejected"}[15m])) > 10
          and sum by (site) (rate(stationmaster_events_total{outcome="rejected"}[15m]))
            > 0.2 * sum by (site) (rate(stationmaster_events_total[15m]))
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.site }} rejects over a fifth of its events."}

      - alert: DecisionsSlow
        expr: histogram_quantile(0.9, sum by (site, le) (rate(stationmaster_decision_seconds_bucket[10m]))) > 1
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.site }} often takes over a second to replan."}

      - alert: CommitsSlow
        expr: histogram_quantile(0.9, sum by (instance, le) (rate(stationmaster_commit_seconds_bucket[10m]))) > 0.25
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} often waits over 250 ms for Redis."}

      - alert: ReplicaBusy
        expr: rate(process_cpu_seconds_total{job="stationmaster"}[10m]) > 0.8
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} uses nearly all of its core."}

      - alert: PlanRefused
        expr: max by (site) (stationmaster_alerts{kind="checker"}) > 0
        for: 1m
        labels: {severity: ticket}
        annotations: {summary: "The checker has refused a train's plan at {{ $labels.site }}."}

      - alert: FilesRefused
        expr: max by (site) (stationmaster_files_refused) == 1
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "The changed files of {{ $labels.site }} are not in use."}

      - alert: OptimiserFailing
        expr: sum by (site) (increase(stationmaster_searches_total{outcome="failed"}[30m])) > 3
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "The optimiser keeps failing at {{ $labels.site }}."}

      - alert: RequestsRefused
        expr: sum by (status) (rate(stationmaster_refused_requests_total[10m])) > 0.5
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "Many requests are turned away with {{ $labels.status }}."}
