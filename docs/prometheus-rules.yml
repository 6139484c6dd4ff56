# Alert rules for `stitchboard watch --metrics`. They expect the scrape job to be named stitchboard.
groups:
  - name: stitchboard
    rules:
      - alert: StitchboardDown
        expr: up{job="stitchboard"} == 0 or absent(up{job="stitchboard"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The engine does not answer.
          description: Look at engine.log in the store. Input waits in its source meanwhile.

      # These two pass on every alert of the engine, of any kind.
      - alert: StitchboardError
        expr: stitchboard_alert_active{severity="error"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The engine's {{ $labels.kind }} alert is up. {{ $labels.subject }}"
          description: "`stitchboard status` gives the cause."

      - alert: StitchboardWarning
        expr: stitchboard_alert_active{severity="warning"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The engine's {{ $labels.kind }} alert is up. {{ $labels.subject }}"
          description: "`stitchboard status` gives the cause."

      # These three last for an hour from the news of a day.
      - alert: StitchboardDayMissing
        expr: stitchboard_day_state{state="missing"} unless last_over_time(stitchboard_day_state[1d] offset 1h)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.day }} has no input."
          description: Check the nodes and the source. Input that comes late is still used.

      - alert: StitchboardDayUnsound
        expr: >
          stitchboard_day_healthy == 0
          unless last_over_time(stitchboard_day_healthy[1d] offset 1h) == 0
          unless ignoring (state) stitchboard_day_state{state="missing"}
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.day }} has closed with an outage, a fault or poor output."
          description: "`stitchboard report {{ $labels.day }}` says what is wrong."

      - alert: StitchboardDayRevised
        expr: delta(stitchboard_day_revision[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.day }} has changed since it was complete."
          description: Hand it over again.

      # The rest is what the engine cannot tell of itself, or what only shows over a long time.
      - alert: StitchboardStalled
        expr: >
          stitchboard_queued_fragments > 0
          and stitchboard_paused == 0
          and changes(stitchboard_processed_fragments_total[5m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.segment }} has a queue, and has processed nothing for minutes."
          description: Look at engine.log in the store. A restart loses nothing.

      - alert: StitchboardLagging
        expr: stitchboard_lag_seconds > 300 and stitchboard_paused == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.segment }} trails its input by {{ $value | humanizeDuration }}."
          description: Cancel re-runs, or restart with more --workers.

      - alert: StitchboardLeftPaused
        expr: stitchboard_paused == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.segment }} has been paused for an hour."
          description: No trajectory of its direction becomes final until `stitchboard resume`.

      - alert: StitchboardDiskFilling
        expr: predict_linear(stitchboard_store_free_bytes[6h], 24 * 3600) < 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: At this rate the store's disk is full within a day.
          description: Prune, or set retention_days.
