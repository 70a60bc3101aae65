rule_files: [../../docs/prometheus/rules.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'rsvp_lsp_up{name="a"}', values: 1 1 0x10 }
      - { series: 'rsvp_lsp_up{name="brief"}', values: 1 1 0 1x10 }
      - { series: 'rsvp_lsp_protection_lost{name="b"}', values: 1x12 }
      - { series: 'rsvp_incidents_total{kind="link"}', values: 0 0 1x10 }
      - { series: 'rsvp_incidents_total{kind="drain"}', values: 0 0 1x10 }
      - { series: 'rsvp_incidents_total{kind="reroute"}', values: 0 0 1x30 }
      - { series: 'rsvp_incidents_open{kind="reroute"}', values: 0 0 1x30 }
      - { series: 'rsvp_last_message_timestamp_seconds{instance="deaf"}', values: 60x12 }
      - { series: 'rsvp_last_message_timestamp_seconds{instance="well"}', values: 0+60x12 }
      - { series: 'rsvp_recorder_failures_total{instance="full"}', values: 0 0 1x10 }
      - { series: 'rsvp_output_dropped_total{instance="well"}', values: 5x12 }
    alert_rule_test:
      - eval_time: 3m
        alertname: RsvpEvidenceLost
        exp_alerts:
          - exp_labels: { severity: warning, instance: full }
            exp_annotations: { summary: The watch at full cannot write its events or its captures }
      - { eval_time: 1m, alertname: RsvpFailure }
      - eval_time: 3m
        alertname: RsvpFailure
        exp_alerts:
          - exp_labels: { severity: critical, kind: link }
            exp_annotations: { summary: RSVP shows a failure of kind link }
      - { eval_time: 10m, alertname: RsvpFailure }
      - eval_time: 5m
        alertname: RsvpReroute
        exp_alerts:
          - exp_labels: { severity: info, kind: reroute }
            exp_annotations:
              summary: LSPs have left a link or a router, and the capture does not show why
      - { eval_time: 20m, alertname: RsvpReroute }
      - eval_time: 3m
        alertname: RsvpLspDown
        exp_alerts:
          - exp_labels: { severity: warning, name: a }
            exp_annotations: { summary: LSP a is down }
      - { eval_time: 4m, alertname: RsvpProtectionLost }
      - eval_time: 6m
        alertname: RsvpProtectionLost
        exp_alerts:
          - exp_labels: { severity: warning, name: b }
            exp_annotations: { summary: LSP b has lost its protection }
      - { eval_time: 6m, alertname: RsvpCaptureDeaf }
      - eval_time: 10m
        alertname: RsvpCaptureDeaf
        exp_alerts:
          - exp_labels: { severity: warning, instance: deaf }
            exp_annotations: { summary: "The watch at deaf hears nothing, or not everything" }
