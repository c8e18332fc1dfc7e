# Alert rules for Prometheus. They expect the workers to be scraped under the job "tapewatch".
groups:
  - name: tapewatch
    rules:
      - alert: TapewatchNoRules
        expr: absent(tapewatch_rulebook_info)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker is running the rules.
      - alert: TapewatchWorkerDown
        expr: up{job="tapewatch"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The worker {{ $labels.instance }} does not answer.
      - alert: TapewatchBlind
        expr: max(tapewatch_blind) == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Live trades are going unjudged. `tapewatch status` says why.
      - alert: TapewatchGap
        expr: sum by (topic) (increase(tapewatch_gaps_total[10m])) > 0 unless on (topic) tapewatch_topic_state{state="closed"}
        labels: {severity: warning}
        annotations:
          summary: Time went on without {{ $labels.topic }}. See the tables gaps and doubts.
      - alert: TapewatchTopicBehind
        expr: max by (topic) (tapewatch_topic_state{state="behind"}) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Alerts wait for {{ $labels.topic }}. Check its producer's clock.
      - alert: TapewatchDeadLetters
        expr: sum by (cause) (increase(tapewatch_dead_letters_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Input is set aside as {{ $labels.cause }}. The workers' log has the remedy.
      - alert: TapewatchLag
        expr: sum by (role) (tapewatch_lag_offsets) > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The role {{ $labels.role }} is not keeping up. Add workers.
      - alert: TapewatchStoreDown
        # A worker with no sink reports 0 too, but has no lag of that role.
        expr: max(tapewatch_store_up == 0 and on (instance) tapewatch_lag_offsets{role="sink"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: ClickHouse takes no rows. They wait in Kafka for as long as its retention.
      - alert: TapewatchMixedRulebooks
        expr: count(count by (rulebook) (tapewatch_rulebook_info)) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The workers do not all have the same rulebook.
      - alert: TapewatchDeliveryBehind
        expr: max by (name) (tapewatch_notify_delay_seconds) > 60 and max by (name) (tapewatch_notify_up) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The receiver of `notify` {{ $labels.name }} has a backlog of over a minute.
      - alert: TapewatchDeliveryStopped
        expr: max by (name) (tapewatch_notify_lag_offsets) > 0 and max by (name) (tapewatch_notify_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Alerts wait for `notify` {{ $labels.name }}, which is not running.
