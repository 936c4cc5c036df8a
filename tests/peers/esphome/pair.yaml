# A thermostat that also heats, and so has a low and a high setpoint.
defaults:
  gap: 0.5

packages:
  room: !include {file: room.yaml, vars: {room: "${room}"}}

climate:
  - id: !extend ${room}
    set_point_minimum_differential: ${gap}
    min_heating_run_time: 1s
    min_heating_off_time: 1s
    heat_action: [lambda: ""]
    heat_cool_mode: [lambda: ""]
