route:
  receiver: duty
  group_by: [alertname]
  # Keep both waits at five minutes or less: tstar lets even the briefest alert fire a little longer than that.
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    # Each critical alert is a group of its own, so that it waits for no other.
    - matchers: ['severity="critical"']
      group_by: ["..."]

inhibit_rules:
  # When one of tstar's alerts grows worse, it fires at the new severity too. These two rules hide the lower one.
  - source_matchers: ['severity="critical"', 'key!=""']
    target_matchers: ['severity=~"warning|info"']
    equal: [site, key]
  - source_matchers: ['severity="warning"', 'key!=""']
    target_matchers: ['severity="info"']
    equal: [site, key]
  - source_matchers: ['alertname="TstarLinkDown"']
    target_matchers: ['alertname="TstarStationGaps"']

receivers:
  # Until this has a destination, alerts only show on Alertmanager's own page.
  - name: duty
    # email_configs:
    #   - {to: duty@example.org, from: tstar@example.org, smarthost: "mail.example.org:587", send_resolved: true}
    # webhook_configs:
    #   - url: https://pager.example.org/hook
