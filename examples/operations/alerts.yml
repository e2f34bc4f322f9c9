# Prometheus alerts for opaf-online serve and opaf-dealer serve, scraped as the jobs named below.
groups:
  - name: opaf
    rules:
      - alert: OpafDown
        expr: up{job=~"opaf|opaf-dealer"} == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: OpafUnhealthy
        expr: opaf_healthy == 0 or opaf_dealer_healthy == 0
        for: 5m
        annotations:
          summary: "{{ $labels.instance }} cannot serve. Its /health says why."
      - alert: OpafRunsGone
        expr: opaf_runs_usable == 0
        for: 5m
        annotations:
          summary: "Deal {{ $labels.deal }} has no usable run."
      - alert: OpafRunsLow
        expr: predict_linear(opaf_runs_usable[2h], 12 * 3600) < 0
        for: 30m
        annotations:
          summary: "Deal {{ $labels.deal }} will run out within 12 hours."
      - alert: OpafClientBehind
        expr: opaf_runs_left - opaf_runs_usable > 0
        for: 36h
        annotations:
          summary: "The client of deal {{ $labels.deal }} lacks runs that the server has."
      - alert: OpafReloadFailed
        expr: opaf_reload_faults > 0 or opaf_dealer_damaged_pairs > 0
        annotations:
          summary: "{{ $labels.instance }} cannot use some of its files. See its log."
      - alert: OpafQueriesFailing
        expr: sum by (instance) (rate(opaf_failures_total{cause!="handshake"}[10m])) > 0.01
        for: 10m
        annotations:
          summary: "Queries are failing at {{ $labels.instance }}."
      - alert: OpafHalfNotFetched
        expr: opaf_dealer_runs_waiting > 0
        for: 36h
        annotations:
          summary: "Party {{ $labels.party }} of deal {{ $labels.deal }} has missed a refill."
      - alert: OpafStoreCopied
        expr: increase(opaf_dealer_withdrawals_total[1h]) > 0
        annotations:
          summary: "Two stores used one credential at {{ $labels.instance }}."
