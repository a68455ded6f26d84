# An overlay for single-line/. Invented.
name: A second line on the climb, and a loop below it
blocks:
  - {between: [CRAG, SUM], lines: 2}
stations:
  BRK:
    tracks: [{id: long-loop, like: loop, length: 750}]
