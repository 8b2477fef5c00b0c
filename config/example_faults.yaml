# Four faults of the GPS receiver, for a drive of 210 s. The manual's guides use this schedule.
seed: 1
faults:
  - {kind: spike, sensor: gps, start: 25, duration: 20, east: 25, probability: 0.3}
  - {kind: offset, sensor: gps, start: 70, duration: 20, east: 20, north: -10}
  - {kind: dropout, sensor: gps, start: 115, duration: 25}
  - {kind: ramp, sensor: gps, start: 160, duration: 25, east: 20, north: 20}
