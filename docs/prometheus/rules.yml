# Alert rules for `rsvpext watch --metrics`. They take its scrape job to be named rsvpext.
groups:
  - name: rsvpext
    rules:
      - alert: RsvpFailure
        expr: >
          rsvp_incidents_open{kind=~"link|router|restart"} > 0
          or increase(rsvp_incidents_total{kind=~"link|router|restart"}[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "RSVP shows a failure of kind {{ $labels.kind }}"

      # LSPs have left a place that may have failed, or may only have been drained.
      - alert: RsvpReroute
        expr: increase(rsvp_incidents_total{kind="reroute"}[15m]) > 0
        for: 2m
        labels: { severity: info }
        annotations:
          summary: "LSPs have left a link or a router, and the capture does not show why"

      - alert: RsvpLspDown
        expr: rsvp_lsp_up == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "LSP {{ $labels.name }} is down"

      - alert: RsvpProtectionLost
        expr: rsvp_lsp_protection_lost == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "LSP {{ $labels.name }} has lost its protection"

      # With a refresh period over 3 minutes and no Hellos, raise the 300 to 1.5 periods.
      - alert: RsvpCaptureDeaf
        expr: >
          time() - rsvp_last_message_timestamp_seconds > 300
          or rsvp_capture_up == 0
          or increase(rsvp_capture_dropped_total[10m]) > 0
          or up{job="rsvpext"} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The watch at {{ $labels.instance }} hears nothing, or not everything"

      - alert: RsvpEvidenceLost
        expr: >
          increase(rsvp_output_dropped_total[10m]) > 0
          or increase(rsvp_recorder_failures_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "The watch at {{ $labels.instance }} cannot write its events or its captures"
