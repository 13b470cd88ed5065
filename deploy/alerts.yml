# Prometheus rules for the output of `levee-bench metrics`.
groups:
  - name: levee
    rules:
      # Keys that were chosen without the function almost never cause a redraw.
      - alert: LeveeHashFlood
        expr: increase(levee_redraws_total[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: A hash flood is under way. The server's log names the client.
      # One flood is redrawn at once. A function stays condemned only when floods keep coming.
      - alert: LeveeRedrawWaiting
        expr: levee_condemned == 1
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: Somebody learns each new hash function, and redraws wait for the budget. Find the leak.
      # Ordinary keys make about half the limit at most. This finds an attack that stays under it.
      - alert: LeveeCollisionsNearLimit
        expr: levee_colliding_pairs / levee_pair_limit > 0.8 and levee_keys > 1000
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Somebody knows the hash function. Run HASHTABLE REDRAW and find the leak.
