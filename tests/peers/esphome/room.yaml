# A thermostat that only cools. The test supplies its sensor's readings.
defaults:
  step: 0.1
  sensor_step: 0.1
  min_run: 1s
  min_off: 1s

sensor:
  - platform: template
    id: ${room}_sensor
    name: ${room}
    update_interval: never

climate:
  - platform: thermostat
    id: ${room}
    name: ${room}
    sensor: ${room}_sensor
    visual:
      temperature_step:
        target_temperature: ${step}
        current_temperature: ${sensor_step}
    min_cooling_run_time: ${min_run}
    min_cooling_off_time: ${min_off}
    min_idle_time: 1s
    cool_action: [lambda: ""]
    idle_action: [lambda: ""]
