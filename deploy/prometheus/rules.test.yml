# promtool test rules rules.test.yml
rule_files: [daemon.rules.yml, volcano.rules.yml]
evaluation_interval: 1m

tests:
  - name: a restart passes unnoticed, an outage does not
    interval: 1m
    input_series:
      - {series: 'up{job="tstar"}', values: 1 0 0 1 1 0 0 0 0 0}
    alert_rule_test:
      - {eval_time: 2m, alertname: TstarDown}
      - eval_time: 9m
        alertname: TstarDown
        exp_alerts: &down
          - exp_labels: {job: tstar, severity: critical}
            exp_annotations: {summary: "tstar does not answer, so nothing watches the volcano"}

  - name: nobody scrapes it
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: TstarDown, exp_alerts: *down}

  - name: the watchdog gets its chance first
    interval: 1m
    input_series:
      - {series: tstar_loop_age_seconds, values: 0 61 121 0 0 61+60x5}
    alert_rule_test:
      - {eval_time: 2m, alertname: TstarLoopStuck}
      - eval_time: 9m
        alertname: TstarLoopStuck
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "tstar's processing stands still, and nothing has restarted it"}

  - name: restarts
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="tstar"}', values: 1 1 2 2 3 3 4 4}
    alert_rule_test:
      - {eval_time: 5m, alertname: TstarRestarting}
      - eval_time: 7m
        alertname: TstarRestarting
        exp_alerts:
          - exp_labels: {job: tstar, severity: warning}
            exp_annotations: {summary: tstar has restarted 3 times in half an hour}

  - name: one receiver of two is dead
    interval: 1m
    input_series:
      - {series: 'tstar_outbox_age_seconds{receiver="duty"}', values: 0+60x12}
      - {series: 'tstar_outbox_age_seconds{receiver="log"}', values: 0x12}
    alert_rule_test:
      - {eval_time: 9m, alertname: TstarOutboxStuck}
      - eval_time: 12m
        alertname: TstarOutboxStuck
        exp_alerts:
          - exp_labels: {receiver: duty, severity: critical}
            exp_annotations: {summary: "tstar's alerts are not reaching duty"}

  - name: catching up is not overload
    interval: 1m
    input_series:
      - {series: tstar_loop_busy_seconds_total, values: 0+59x20 1181+1x20 1260+59x50}
    alert_rule_test:
      - {eval_time: 20m, alertname: TstarOverloaded}
      - eval_time: 90m
        alertname: TstarOverloaded
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: tstar has no time to spare}

  - name: a patchy station, a dead one and a good one
    interval: 1m
    input_series:
      - {series: 'tstar_station_availability_ratio{station="XX.A"}', values: 0.75x95}
      - {series: 'tstar_station_latency_seconds{station="XX.A"}', values: 5x95}
      - {series: 'tstar_station_availability_ratio{station="XX.B"}', values: 0x95}
      - {series: 'tstar_station_latency_seconds{station="XX.B"}', values: 600+60x95}
      - {series: 'tstar_station_availability_ratio{station="XX.C"}', values: 1x95}
      - {series: 'tstar_station_latency_seconds{station="XX.C"}', values: 5x95}
    alert_rule_test:
      - {eval_time: 60m, alertname: TstarStationGaps}
      - eval_time: 95m
        alertname: TstarStationGaps
        exp_alerts:
          - exp_labels: {station: XX.A, severity: info}
            exp_annotations: {summary: XX.A delivers only 75% of its data}

  - name: the daemon's own alerts
    interval: 1m
    input_series:
      - {series: 'tstar_attenuation_change_seconds{station="XX.A"}', values: 0.022x2}
      - {series: 'tstar_attenuation_alert{station="XX.A"}', values: 0 1 1}
      - {series: 'tstar_active_alerts{kind="attenuation_station"}', values: 0 1 1}
      - {series: 'tstar_active_alerts{kind="swarm"}', values: 0 1 1}
      - {series: 'tstar_critical_alerts{kind="swarm"}', values: 0 0 1}
    alert_rule_test:
      - {eval_time: 1m, alertname: TstarAlertCritical}
      - eval_time: 2m
        alertname: TstarAlertCritical
        exp_alerts:
          - exp_labels: {kind: swarm, severity: critical}
            exp_annotations: {summary: tstar has a critical swarm alert}
      - {eval_time: 0m, alertname: TstarAttenuationChange}
      - {eval_time: 0m, alertname: TstarAlertActive}
      - eval_time: 2m
        alertname: TstarAttenuationChange
        exp_alerts:
          - exp_labels: {station: XX.A, severity: warning}
            exp_annotations: {summary: t* has changed by 22ms at XX.A}
      - eval_time: 2m
        alertname: TstarAlertActive
        exp_alerts:
          - exp_labels: {kind: swarm, severity: warning}
            exp_annotations: {summary: tstar has 1 active swarm alert(s)}
