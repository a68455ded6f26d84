# An overlay for single-line/. Invented.
name: A crossing station on the descent
stations:
  FELL:
    splits: [SUM, TARN]
    at_km: 7
    tracks: [main, {id: loop, length: 700, penalty: 1 min}]
