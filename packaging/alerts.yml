# Example rules for Prometheus. Name this file under rule_files in prometheus.yml.
groups:
  - name: sketchd
    rules:
      # Concentration: 1/n for n equally busy keys, and 1 for a single key. Unlike F2, it does not
      # grow with the traffic. A sketch with few updates is concentrated by chance, and left out.
      - record: sketch:skew:ratio
        expr: 1 / sketchd_sketch_effective_keys and sketchd_sketch_updates > 1000

      - alert: SketchSkewJumped
        expr: sketch:skew:ratio > 4 * avg_over_time(sketch:skew:ratio[1h] offset 10m)
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: A few keys have taken over {{ $labels.sketch }}.
          description: See which with `sketchctl top {{ $labels.sketch }}`.

      - alert: SketchdCannotCommit
        expr: sketchd_storage_healthy == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: sketchd cannot write to its data directory, and refuses updates.

      - alert: SketchdDropsDatagrams
        expr: rate(sketchd_udp_kernel_drops_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: UDP updates arrive faster than sketchd reads them.

      - alert: SketchdPeerBehind
        expr: sketchd_peer_connected == 0 or sketchd_peer_lag_seconds > 60
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Changes are not reaching {{ $labels.peer }}.

      # A link that is down always has a problem, and the rule above tells of it.
      - alert: SketchdPeerProblem
        expr: sketchd_peer_problems > 0 and sketchd_peer_connected == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The link with {{ $labels.peer }} has a problem, such as a refused sketch.
          description: See which with `sketchctl peers`.

      # The two rules above cover a collector whose updates are waiting. These will never be sent.
      - alert: SketchdForwardingLoss
        expr: >-
          increase(sketchd_forward_doubtful_updates_total[1h]) > 0
          or increase(sketchd_forward_lost_batches_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: Updates that were forwarded to {{ $labels.peer }} may be missing there.
          description: The collector's log says which.

      - alert: SketchdMemoryNearLimit
        expr: sketchd_memory_bytes / sketchd_memory_limit_bytes > 0.9
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Sketches hold {{ $value | humanizePercentage }} of --max-memory.
          description: At the limit, new sketches and the parts of peers are refused.
