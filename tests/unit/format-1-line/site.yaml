id: test
timezone: Asia/Kolkata
timetable: timetable.csv
classes:
  express:
    priority: 1
    weight: 2
  local:
    priority: 2
  freight:
    platform: false
blocks:
- between:
  - W
  - S
  km: 10
  lines: 1
  sections: 3
- between:
  - S
  - E
  km: 10
rules:
  congestion:
    above: 0.3
    below: 0.2
maintenance:
  name: patrol
  track: 2
  from: '12:00'
  until: '13:00'
  days: Wed
stations:
  S:
    clearance: 2 min
    tracks:
    - id: '1'
    - id: '2'
  W: {}
  E: {}
