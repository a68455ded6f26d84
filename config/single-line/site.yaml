# An invented single line of 84 km over a summit. No such railway exists.
#
#   PORT --- ALD --- BRK --- CRAG --- SUM --- TARN === VALE === JCT
#            loop    short   loop     loop,   loop     bypass
#                    loop             crews
id: summit-line
name: Summit Line (invented)
timezone: Asia/Kolkata
timetable: timetable.csv
track_preference: one_way

classes:
  express: {priority: 1, weight: 3, speed: 100, acceleration: 0.5, braking: 0.6, power: 7}
  local:
    {priority: 2, speed: 80, acceleration: 0.8, braking: 0.8,
     peaks: {from: "07:00", until: "09:00", days: Mon-Fri, priority: 0}}
  freight:
    {priority: 3, weight: 0.5, speed: 60, platform: false, acceleration: 0.2, braking: 0.3, power: 1.3,
     crew_hours: 4 h}

rules:
  within_class: due_date
  promote_after: 75 min
  congestion: {above: 0.9, below: 0.7, platoon: 3, classes: freight}

maintenance:
  - {name: patrol, block: [CRAG, SUM], from: "12:40", until: "13:40", days: Wed}

stations:
  SUM:
    name: Summit
    clearance: 1 min
    relief: true
    halts: {freight: 8 min}  # for the brake test and a change of crew
    tracks:
      - {id: 1}
      - {id: 2, length: 700, penalty: 1 min}
      - {id: goods, length: 750, platform: false, penalty: 1 min}
  PORT: {name: Port}
  ALD:
    name: Alder
    tracks: [{id: main}, {id: loop, length: 700, penalty: 1 min}]
  BRK:
    name: Brook
    tracks: [{id: main}, {id: loop, length: 300, penalty: 1 min}]
  CRAG:
    name: Crag
    tracks: [{id: main}, {id: loop, length: 700, penalty: 1 min}]
  TARN:
    name: Tarn
    tracks: [{id: main}, {id: loop, length: 700, penalty: 1 min}, {id: refuge, length: 700, platform: false, towards: SUM}]
  VALE:
    name: Vale
    clearance: 1 min
    place_before: 10 min
    stay_after: 10 min
    turnaround: 10 min
    tracks:
      - {id: 1a, length: 150}
      - {id: 1b, length: 150}
      - {id: 1, halves: [1a, 1b]}
      - {id: 2}
      - {id: avoiding, platform: false}
    bypass: {between: [TARN, JCT], tracks: avoiding, classes: freight}
  JCT: {name: Junction}

blocks:
  - {between: [PORT, ALD], km: 11, lines: 1}
  - {between: [ALD, BRK], km: 9, lines: 1, gradients: {per_mille: 4}}
  - {between: [BRK, CRAG], km: 10, lines: 1, gradients: {per_mille: 8},
     restrictions: {from_km: 6, to_km: 6.5, speed: 30}}  # a viaduct
  - {between: [CRAG, SUM], km: 15, lines: 1, sections: 3, aspects: 3, working_time: 1 min, gradients: {per_mille: 12}}
  - {between: [SUM, TARN], km: 14, lines: 1, gradients: [{to_km: 9, per_mille: -10}, {from_km: 9, per_mille: -3}]}
  - {between: [TARN, VALE], km: 13, lines: 2}
  - {between: [VALE, JCT], km: 12, lines: 2, sections: 4, aspects: 4, working_time: 30 s}
