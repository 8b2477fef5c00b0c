# Faults for outlier_injector. Times count from its first message.
seed: 1
faults:
  - {kind: offset, sensor: gps, start: 14, duration: 5, east: 50}
  - {kind: spike, sensor: gps, start: 24, duration: 4, east: 30, probability: 0.4}
  - {kind: offset, sensor: both, start: 33, duration: 5, north: -15, angle: 1.0}
