# Run with: promtool test rules alerts.test.yml
# Each fault lasts from minute 10 to minute 30.
rule_files:
  - alerts.yml

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="thermogate"}', values: 1x9 0x19 1x20}
    alert_rule_test:
      - {alertname: ThermogateDown, eval_time: 10m}
      - {alertname: ThermogateDown, eval_time: 45m}
      - alertname: ThermogateDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: critical}
            exp_annotations:
              summary: The gateway does not answer. Thermostats work as usual, and dispatches are not followed.

  - interval: 1m
    input_series:
      - {series: 'thermogate_cycling{job="thermogate"}', values: 1x9 0x19 1x20}
    alert_rule_test:
      - {alertname: ThermogateCycleStopped, eval_time: 10m}
      - {alertname: ThermogateCycleStopped, eval_time: 45m}
      - alertname: ThermogateCycleStopped
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: critical}
            exp_annotations:
              summary: The control cycle has stopped.

  - interval: 1m
    input_series:
      - {series: 'thermogate_journal_writable{job="thermogate"}', values: 1x9 0x19 1x20}
    alert_rule_test:
      - {alertname: ThermogateJournalUnwritable, eval_time: 10m}
      - {alertname: ThermogateJournalUnwritable, eval_time: 45m}
      - alertname: ThermogateJournalUnwritable
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: critical}
            exp_annotations:
              summary: The journal cannot be written, so no setpoint is moved. Check the disk.

  - interval: 1m
    input_series:
      - {series: 'thermogate_overloaded{job="thermogate"}', values: 0x9 1x19 0x20}
    alert_rule_test:
      - {alertname: ThermogateOverloaded, eval_time: 10m}
      - {alertname: ThermogateOverloaded, eval_time: 45m}
      - alertname: ThermogateOverloaded
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: critical}
            exp_annotations:
              summary: Readings are falling behind, so no command is sent.

  - interval: 1m
    input_series:
      - {series: 'thermogate_links{job="thermogate",state="down"}', values: 0x9 1x19 0x20}
    alert_rule_test:
      - {alertname: ThermogateLinkDown, eval_time: 10m}
      - {alertname: ThermogateLinkDown, eval_time: 45m}
      - alertname: ThermogateLinkDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: warning, state: down}
            exp_annotations:
              summary: A broker or a Modbus link is down. The dashboard names it.

  - interval: 1m
    input_series:
      - {series: 'thermogate_score_ratio{job="thermogate"}', values: 0.9x9 0.6x40}
      - {series: 'thermogate_mode{job="thermogate",mode="tracking"}', values: 1x29 0x20}
    alert_rule_test:
      - {alertname: ThermogateScoreLow, eval_time: 10m}
      - {alertname: ThermogateScoreLow, eval_time: 45m}
      - alertname: ThermogateScoreLow
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: warning}
            exp_annotations:
              summary: The score of the last 30 minutes is below 0.75.

  - interval: 1m
    input_series:
      - {series: 'thermogate_limited{job="thermogate"}', values: 0x9 1x19 0x20}
    alert_rule_test:
      - {alertname: ThermogateTargetOutOfReach, eval_time: 10m}
      - {alertname: ThermogateTargetOutOfReach, eval_time: 45m}
      - alertname: ThermogateTargetOutOfReach
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: warning}
            exp_annotations:
              summary: The fleet mostly cannot reach its target. The bid may be too large for the weather.

  - interval: 1m
    input_series:
      - {series: 'thermogate_units{job="thermogate",group="excluded"}', values: 5x9 30x19 5x20}
      - {series: 'thermogate_units{job="thermogate",group="available_on"}', values: 70x50}
    alert_rule_test:
      - {alertname: ThermogateManyUnitsExcluded, eval_time: 10m}
      - {alertname: ThermogateManyUnitsExcluded, eval_time: 45m}
      - alertname: ThermogateManyUnitsExcluded
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: warning}
            exp_annotations:
              summary: More than a fifth of the units take no part.

  - interval: 1m
    input_series:
      - {series: 'thermogate_excluded_units{job="thermogate",reason="runs_without_cooling"}', values: _x10 1x19 stale}
    alert_rule_test:
      - {alertname: ThermogateUnitNotCooling, eval_time: 10m}
      - {alertname: ThermogateUnitNotCooling, eval_time: 45m}
      - alertname: ThermogateUnitNotCooling
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: warning, reason: runs_without_cooling}
            exp_annotations:
              summary: A compressor runs while its room keeps warming. Someone may be without cooling.

  - interval: 1m
    input_series:
      - {series: 'thermogate_command_loss_ratio{job="thermogate"}', values: 0.05x9 0.5x19 0.05x20}
    alert_rule_test:
      - {alertname: ThermogateCommandsLost, eval_time: 10m}
      - {alertname: ThermogateCommandsLost, eval_time: 45m}
      - alertname: ThermogateCommandsLost
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: warning}
            exp_annotations:
              summary: More than 30% of commands have no effect.

  - interval: 1m
    input_series:
      - {series: 'thermogate_messages_rejected_total{job="thermogate",cause="malformed"}', values: 0x9 0+600x19 11400x20}
    alert_rule_test:
      - {alertname: ThermogateMessagesRejected, eval_time: 10m}
      - {alertname: ThermogateMessagesRejected, eval_time: 45m}
      - alertname: ThermogateMessagesRejected
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: warning}
            exp_annotations:
              summary: More than one message a second is ignored. The log names topics and causes.

  - interval: 1m
    input_series:
      - {series: 'thermogate_problems{job="thermogate"}', values: 0x9 1x19 0x20}
    alert_rule_test:
      - {alertname: ThermogateNeedsOperator, eval_time: 10m}
      - {alertname: ThermogateNeedsOperator, eval_time: 45m}
      - alertname: ThermogateNeedsOperator
        eval_time: 25m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: warning}
            exp_annotations:
              summary: The gateway reports a problem, such as a roster that did not reload. See the dashboard.

  # Counts from before the first scrape raise nothing, and nor does one that is only heard.
  - interval: 1m
    input_series:
      - {series: 'thermogate_short_cycles_total{job="thermogate"}', values: 9x4 10x14 11x79 11+1x9 20x80}
      - {series: 'thermogate_short_cycles_caused_total{job="thermogate"}', values: 2x19 3x170}
    alert_rule_test:
      - {alertname: ThermogateShortCycleCaused, eval_time: 15m}
      - {alertname: ThermogateShortCycleCaused, eval_time: 115m}
      - alertname: ThermogateShortCycleCaused
        eval_time: 21m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: critical}
            exp_annotations:
              summary: A write of the gateway began or ended a short cycle in the last hour. The dashboard names the unit.
      - {alertname: ThermogateShortCyclesHeard, eval_time: 30m}
      - {alertname: ThermogateShortCyclesHeard, eval_time: 180m}
      - alertname: ThermogateShortCyclesHeard
        eval_time: 115m
        exp_alerts:
          - exp_labels: {job: thermogate, severity: warning}
            exp_annotations:
              summary: Compressors short-cycle by themselves, more than five times in the last hour. The report names them.
