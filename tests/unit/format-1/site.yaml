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
  km: 5
  sections: 2
tracking: events
stations:
  S:
    clearance: 2 min
    tracks:
    - id: 1
      length: 500
    - id: 2
      length: 500
    - id: 3
      length: 500
    routes:
    - from: W
      tracks:
      - 1
      - 2
      - 3
      via:
      - throat
    - to: W
      tracks:
      - 1
      - 2
      - 3
      via:
      - throat
  W: {}
