rule_files: [alerts.yaml]
tests:
  - name: down only once the last replica is
    interval: 1m
    input_series:
      - series: 'up{job="catalog-sync", instance="a"}'
        values: 0x30
      - series: 'up{job="catalog-sync", instance="b"}'
        values: 1x10 0x19
    alert_rule_test:
      - {alertname: CatalogSyncDown, eval_time: 14m, exp_alerts: []}
      - alertname: CatalogSyncDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: &critical {job: catalog-sync, severity: critical}
            exp_annotations: {summary: "No catalog-sync daemon answers."}

  - name: a database that stays out of reach
    interval: 1m
    input_series:
      - series: 'catalog_sync_state_up{job="catalog-sync", instance="a"}'
        values: 1x10 0x20
      - series: 'catalog_sync_source_up{job="catalog-sync", instance="a"}'
        values: 1x10 0x20
    alert_rule_test:
      - {alertname: CatalogSyncStateDown, eval_time: 14m, exp_alerts: []}
      - {alertname: CatalogSyncSourceDown, eval_time: 19m, exp_alerts: []}
      - alertname: CatalogSyncStateDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations: {summary: "A daemon cannot read its state, so it syncs nothing."}
      - alertname: CatalogSyncSourceDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations: {summary: "A daemon cannot read the source database."}

  - name: successes that stop after an hour
    interval: 1m
    input_series:
      - series: 'catalog_sync_last_success_timestamp_seconds{job="catalog-sync", instance="a"}'
        values: 0+60x60 3600x60
    alert_rule_test:
      - {alertname: CatalogSyncStalled, eval_time: 95m, exp_alerts: []}
      - alertname: CatalogSyncStalled
        eval_time: 105m
        exp_alerts:
          - exp_labels: *critical
            exp_annotations: {summary: "No account has been synced for over 30 minutes."}

  - name: accounts count once, however many replicas report them
    interval: 1m
    input_series:
      - series: 'catalog_sync_targets{job="catalog-sync", instance="a", status="failed"}'
        values: 2x70
      - series: 'catalog_sync_targets{job="catalog-sync", instance="b", status="failed"}'
        values: 2x70
      - series: 'catalog_sync_targets{job="catalog-sync", instance="a", status="held"}'
        values: 3x70
      - series: 'catalog_sync_targets{job="catalog-sync", instance="a", status="drifted"}'
        values: 4x70
    alert_rule_test:
      - {alertname: CatalogSyncAccountsFailing, eval_time: 14m, exp_alerts: []}
      - {alertname: CatalogSyncChangesHeld, eval_time: 14m, exp_alerts: []}
      - {alertname: CatalogSyncAccountsDrifted, eval_time: 59m, exp_alerts: []}
      - alertname: CatalogSyncAccountsFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: &warning {job: catalog-sync, severity: warning}
            exp_annotations: {summary: "Accounts that fail to sync: 2."}
      - alertname: CatalogSyncChangesHeld
        eval_time: 16m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: "Accounts with changes that wait for a person: 3."}
      - alertname: CatalogSyncAccountsDrifted
        eval_time: 61m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: "Accounts that differ from the catalog: 4."}

  - name: a key that is about to expire, until it is replaced
    interval: 1m
    input_series:
      - series: 'catalog_sync_keys_expiring{job="catalog-sync", instance="a"}'
        values: 0x10 2x30 0x10
    alert_rule_test:
      - {alertname: CatalogSyncKeysExpiring, eval_time: 10m, exp_alerts: []}
      - alertname: CatalogSyncKeysExpiring
        eval_time: 30m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: "API keys that expire within 14 days: 2. The status page names them."}
      - {alertname: CatalogSyncKeysExpiring, eval_time: 50m, exp_alerts: []}

  - name: one burst of 429s is no alert, and a steady stream is
    interval: 1m
    input_series:
      - series: 'catalog_sync_rate_limited_total{job="catalog-sync", instance="a"}'
        values: 0 9x59 10+1x40
    alert_rule_test:
      - {alertname: CatalogSyncRateLimited, eval_time: 35m, exp_alerts: []}
      - alertname: CatalogSyncRateLimited
        eval_time: 100m
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: "A provider keeps answering 429. Lower requests_per_minute."}
