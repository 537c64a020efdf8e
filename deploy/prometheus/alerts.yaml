# For a scrape job named catalog-sync. Replicas report the same accounts, hence `max` and not `sum`.
groups:
  - name: catalog-sync
    rules:
      - alert: CatalogSyncDown
        expr: absent(up{job="catalog-sync"} == 1)
        for: 5m
        labels: {job: catalog-sync, severity: critical}
        annotations:
          summary: No catalog-sync daemon answers.

      - alert: CatalogSyncStateDown
        expr: min by (job) (catalog_sync_state_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A daemon cannot read its state, so it syncs nothing.

      - alert: CatalogSyncSourceDown
        expr: min by (job) (catalog_sync_source_up) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A daemon cannot read the source database.

      # Keep the threshold at several times daemon.schedule.
      - alert: CatalogSyncStalled
        expr: time() - max by (job) (catalog_sync_last_success_timestamp_seconds) > 30 * 60
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No account has been synced for over 30 minutes.

      - alert: CatalogSyncAccountsFailing
        expr: max by (job) (catalog_sync_targets{status="failed"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Accounts that fail to sync: {{ $value }}."

      - alert: CatalogSyncChangesHeld
        expr: max by (job) (catalog_sync_targets{status="held"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Accounts with changes that wait for a person: {{ $value }}."

      - alert: CatalogSyncAccountsDrifted
        expr: max by (job) (catalog_sync_targets{status="drifted"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Accounts that differ from the catalog: {{ $value }}."

      - alert: CatalogSyncKeysExpiring
        expr: max by (job) (catalog_sync_keys_expiring) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "API keys that expire within 14 days: {{ $value }}. The status page names them."

      - alert: CatalogSyncRateLimited
        expr: sum by (job) (increase(catalog_sync_rate_limited_total[10m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A provider keeps answering 429. Lower requests_per_minute.
