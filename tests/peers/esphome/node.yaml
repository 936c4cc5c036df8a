# One node with sixteen thermostats. Without `api:` it opens no socket.
esphome:
  name: node
host:
mdns:
  disabled: true

# Only the rooms named `timers` protect their compressors, so the rest show what the gateway does.
packages:
  plain_1: !include {file: room.yaml, vars: {room: plain_1}}
  plain_2: !include {file: room.yaml, vars: {room: plain_2}}
  plain_3: !include {file: room.yaml, vars: {room: plain_3}}
  timers_1: !include {file: room.yaml, vars: {room: timers_1, min_run: 120s, min_off: 180s}}
  timers_2: !include {file: room.yaml, vars: {room: timers_2, min_run: 120s, min_off: 180s}}
  timers_3: !include {file: room.yaml, vars: {room: timers_3, min_run: 120s, min_off: 180s}}
  coarse_1: !include {file: room.yaml, vars: {room: coarse_1, step: 1}}
  coarse_2: !include {file: room.yaml, vars: {room: coarse_2, step: 1}}
  coarse_3: !include {file: room.yaml, vars: {room: coarse_3, step: 1}}
  coarse_4: !include {file: room.yaml, vars: {room: coarse_4, step: 1, sensor_step: 1}}
  pair_1: !include {file: pair.yaml, vars: {room: pair_1}}
  pair_2: !include {file: pair.yaml, vars: {room: pair_2}}
  pair_3: !include {file: pair.yaml, vars: {room: pair_3}}
  pair_4: !include {file: pair.yaml, vars: {room: pair_4}}
  # These keep their setpoints further apart than the profile says.
  pushing_1: !include {file: pair.yaml, vars: {room: pushing_1, gap: 2}}
  pushing_2: !include {file: pair.yaml, vars: {room: pushing_2, gap: 2}}
