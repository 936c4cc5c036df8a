groups:
  - name: thermogate
    rules:
      - alert: ThermogateDown
        expr: up{job="thermogate"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The gateway does not answer. Thermostats work as usual, and dispatches are not followed.

      - alert: ThermogateCycleStopped
        expr: thermogate_cycling == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The control cycle has stopped.

      - alert: ThermogateJournalUnwritable
        expr: thermogate_journal_writable == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The journal cannot be written, so no setpoint is moved. Check the disk.

      - alert: ThermogateOverloaded
        expr: thermogate_overloaded == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Readings are falling behind, so no command is sent.

      - alert: ThermogateShortCycleCaused
        expr: increase(thermogate_short_cycles_caused_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: A write of the gateway began or ended a short cycle in the last hour. The dashboard names the unit.

      - alert: ThermogateShortCyclesHeard
        expr: increase(thermogate_short_cycles_total[1h]) - increase(thermogate_short_cycles_caused_total[1h]) > 5
        labels: {severity: warning}
        annotations:
          summary: Compressors short-cycle by themselves, more than five times in the last hour. The report names them.

      - alert: ThermogateLinkDown
        expr: thermogate_links{state="down"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A broker or a Modbus link is down. The dashboard names it.

      - alert: ThermogateScoreLow
        expr: thermogate_score_ratio < 0.75 and ignoring (mode) thermogate_mode{mode="tracking"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The score of the last 30 minutes is below 0.75.

      - alert: ThermogateTargetOutOfReach
        expr: avg_over_time(thermogate_limited[5m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The fleet mostly cannot reach its target. The bid may be too large for the weather.

      - alert: ThermogateManyUnitsExcluded
        expr: thermogate_units{group="excluded"} / ignoring (group) sum without (group) (thermogate_units) > 0.2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than a fifth of the units take no part.

      - alert: ThermogateUnitNotCooling
        expr: thermogate_excluded_units{reason="runs_without_cooling"} > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A compressor runs while its room keeps warming. Someone may be without cooling.

      - alert: ThermogateCommandsLost
        expr: thermogate_command_loss_ratio > 0.3
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 30% of commands have no effect.

      - alert: ThermogateMessagesRejected
        expr: sum without (cause) (rate(thermogate_messages_rejected_total[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than one message a second is ignored. The log names topics and causes.

      - alert: ThermogateNeedsOperator
        expr: thermogate_problems > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The gateway reports a problem, such as a roster that did not reload. See the dashboard.
