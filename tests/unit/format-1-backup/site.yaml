# An invented station in the manner of Visakhapatnam: a dead end, so every train comes and goes through one throat.
# The layout and the timetable are both invented.
id: demo
name: Harbour Terminus (invented)
timezone: Asia/Kolkata
timetable: timetable.csv
tracking: events # the demo's feed reports every arrival and departure
feed_timeout: 90 min # the nights are quiet
costs: {change: 5, off_type: 8}

classes:
  superfast: {priority: 1, weight: 3, speed: 110}
  express: {priority: 2, weight: 2}
  passenger: {priority: 3, speed: 75}
  freight: {priority: 4, weight: 0.5, speed: 45, platform: false}

stations:
  HBR:
    name: Harbour Terminus
    clearance: 2 min
    min_dwell: 15 min # the locomotive must change ends
    turnaround: 30 min
    tracks:
      - {id: 1, length: 640, roles: [start, end], classes: &long-distance [superfast, express]}
      - {id: 2, length: 640, roles: through, classes: *long-distance}
      - {id: 3, length: 640, roles: through, classes: *long-distance}
      - {id: 4, length: 600, roles: through, classes: *long-distance}
      - {id: 5, length: 600, classes: passenger}
      - {id: 6, length: 400, classes: passenger}
      - {id: 7, length: 400, roles: [start, end], classes: passenger}
      - {id: 8, length: 640, roles: [start, end], classes: *long-distance}
      - {id: G, length: 720, platform: false, classes: freight} # a buffer track
    routes: # the two ladders meet at the scissors, which a train crosses on its way in or on its way out
      - {from: JN, tracks: &sea-side [1, 2, 3, 4], via: [scissors, sea-ladder]}
      - {to: JN, tracks: *sea-side, via: sea-ladder}
      - {from: JN, tracks: &town-side [5, 6, 7, 8, G], via: town-ladder}
      - {to: JN, tracks: *town-side, via: [town-ladder, scissors]}
      - {from: shed, tracks: *sea-side, via: [shed-road, sea-ladder], time: 150 s}
      - {to: shed, tracks: *sea-side, via: [sea-ladder, shed-road], time: 150 s}
      - {from: shed, tracks: *town-side, via: [shed-road, town-ladder], time: 150 s}
      - {to: shed, tracks: *town-side, via: [town-ladder, shed-road], time: 150 s}
  JN:
    name: Saltpan Junction
    tracks: [{id: inward}, {id: inward-loop, length: 720}, {id: outward}]
    routes:
      - {from: NTH, tracks: [inward, inward-loop]}
      - {from: STH, tracks: [inward, inward-loop], via: flat-crossing, time: 45 s}
      - {from: HBR, tracks: outward}
      - {to: NTH, tracks: outward, via: flat-crossing, time: 45 s}
  NTH: {name: North Cabin}
  STH: {name: South Cabin}

blocks:
  - {between: [HBR, JN], km: 6, speed: 60, sections: 3, working_time: 45 s}
  - {between: [JN, NTH], km: 3, speed: 60, working_time: 1 min}
  - {between: [JN, STH], km: 8, speed: 90, sections: 2, working_time: 1 min}
