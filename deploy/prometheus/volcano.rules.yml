# The daemon's own alerts, for sites where it may be scraped but cannot reach Alertmanager.
# These know nothing of tstar's silences, and carry no evidence.
groups:
  - name: tstar-volcano
    rules:
      - alert: TstarAttenuationChange
        expr: tstar_attenuation_change_seconds and tstar_attenuation_alert == 1
        labels: {severity: warning}
        annotations:
          summary: t* has changed by {{ $value | humanize }}s at {{ $labels.station }}
      - alert: TstarAlertActive
        expr: tstar_active_alerts{kind!~"attenuation_.*"} > 0
        labels: {severity: warning}
        annotations:
          summary: tstar has {{ $value }} active {{ $labels.kind }} alert(s)
      - alert: TstarAlertCritical
        expr: tstar_critical_alerts > 0
        labels: {severity: critical}
        annotations:
          summary: tstar has a critical {{ $labels.kind }} alert
