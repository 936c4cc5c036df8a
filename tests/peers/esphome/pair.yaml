# A thermostat that also heats, and so has a low and a high setpoint.
packages:
  room: !include {file: room.yaml, vars: {room: "${room}"}}

climate:
  - id: !extend ${room}
    min_heating_run_time: 1s
    min_heating_off_time: 1s
    heat_action: [lambda: ""]
    heat_cool_mode: [lambda: ""]
