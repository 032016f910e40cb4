# For `promtool test rules`. A series has one value a minute.
rule_files: [../../packaging/alerts.yml]

tests:
  # Each starts with 10,000 updates to 1,000 even keys, which by chance count as about 909.
  - name: a flood of one key is a jump in skew, and twice or ten times the traffic is not
    interval: 1m
    input_series:
      - {series: 'sketchd_sketch_updates{sketch="flooded"}', values: 10000x70 12000x10}
      - {series: 'sketchd_sketch_effective_keys{sketch="flooded"}', values: 909x70 35x10}
      - {series: 'sketchd_sketch_updates{sketch="doubled"}', values: 10000x70 20000x10}
      - {series: 'sketchd_sketch_effective_keys{sketch="doubled"}', values: 909x70 952x10}
      - {series: 'sketchd_sketch_updates{sketch="busy"}', values: 10000x70 100000x10}
      - {series: 'sketchd_sketch_effective_keys{sketch="busy"}', values: 909x70 990x10}
      - {series: 'sketchd_sketch_updates{sketch="quiet"}', values: 10000x70 1x10}
      - {series: 'sketchd_sketch_effective_keys{sketch="quiet"}', values: 909x70 1x10}
    alert_rule_test:
      - {eval_time: 72m, alertname: SketchSkewJumped, exp_alerts: []}
      - eval_time: 74m
        alertname: SketchSkewJumped
        exp_alerts:
          - exp_labels: {severity: warning, sketch: flooded}
            exp_annotations:
              summary: A few keys have taken over flooded.
              description: See which with `sketchctl top flooded`.

  - name: faults of the daemon
    interval: 1m
    input_series:
      - series: sketchd_storage_healthy
        values: 1x20 0x20
      - series: sketchd_udp_kernel_drops_total
        values: 7x20 8+5x20
      - series: sketchd_peer_connected{peer="away:7061"}
        values: 1x20 0x20
      - series: sketchd_peer_lag_seconds{peer="away:7061"}
        values: 0x20 60+60x20
      - series: sketchd_peer_connected{peer="slow:7061"}
        values: 1x40
      - series: sketchd_peer_lag_seconds{peer="slow:7061"}
        values: 1x20 90x20
    alert_rule_test:
      - {eval_time: 20m, alertname: SketchdCannotCommit, exp_alerts: []}
      - {eval_time: 20m, alertname: SketchdDropsDatagrams, exp_alerts: []}
      - {eval_time: 20m, alertname: SketchdPeerBehind, exp_alerts: []}
      - eval_time: 40m
        alertname: SketchdCannotCommit
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: sketchd cannot write to its data directory, and refuses updates.
      - eval_time: 40m
        alertname: SketchdDropsDatagrams
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: UDP updates arrive faster than sketchd reads them.}
      - eval_time: 40m
        alertname: SketchdPeerBehind
        exp_alerts:
          - exp_labels: {severity: warning, peer: "away:7061"}
            exp_annotations: {summary: "Changes are not reaching away:7061."}
          - exp_labels: {severity: warning, peer: "slow:7061"}
            exp_annotations: {summary: "Changes are not reaching slow:7061."}

  - name: a lasting problem on a link that is up, and not a passing one or a link that is down
    interval: 1m
    input_series:
      - {series: 'sketchd_peer_connected{peer="refused:7061"}', values: 1x20}
      - {series: 'sketchd_peer_problems{peer="refused:7061"}', values: 0x10 2x10}
      - {series: 'sketchd_peer_connected{peer="passing:7061"}', values: 1x20}
      - {series: 'sketchd_peer_problems{peer="passing:7061"}', values: 0x17 1x3}
      - {series: 'sketchd_peer_connected{peer="away:7061"}', values: 0x20}
      - {series: 'sketchd_peer_problems{peer="away:7061"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: SketchdPeerProblem, exp_alerts: []}
      - eval_time: 20m
        alertname: SketchdPeerProblem
        exp_alerts:
          - exp_labels: {severity: warning, peer: "refused:7061"}
            exp_annotations:
              summary: The link with refused:7061 has a problem, such as a refused sketch.
              description: See which with `sketchctl peers`.

  - name: forwarded updates that are in doubt or lost, for an hour
    interval: 1m
    input_series:
      - {series: 'sketchd_forward_doubtful_updates_total{peer="forgot:7061"}', values: 0x10 9x70}
      - {series: 'sketchd_forward_lost_batches_total{peer="restored:7061"}', values: 0x10 2x70}
      - {series: 'sketchd_forward_lost_batches_total{peer="sound:7061"}', values: 0x80}
    alert_rule_test:
      - {eval_time: 10m, alertname: SketchdForwardingLoss, exp_alerts: []}
      - eval_time: 12m
        alertname: SketchdForwardingLoss
        exp_alerts:
          - exp_labels: {severity: warning, peer: "forgot:7061"}
            exp_annotations:
              summary: Updates that were forwarded to forgot:7061 may be missing there.
              description: The collector's log says which.
          - exp_labels: {severity: warning, peer: "restored:7061"}
            exp_annotations:
              summary: Updates that were forwarded to restored:7061 may be missing there.
              description: The collector's log says which.
      - {eval_time: 75m, alertname: SketchdForwardingLoss, exp_alerts: []}

  - name: memory near its limit
    interval: 1m
    input_series:
      - {series: sketchd_memory_bytes, values: 890x10 950x10}
      - {series: sketchd_memory_limit_bytes, values: 1000x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: SketchdMemoryNearLimit, exp_alerts: []}
      - eval_time: 20m
        alertname: SketchdMemoryNearLimit
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Sketches hold 95% of --max-memory.
              description: At the limit, new sketches and the parts of peers are refused.
