# An overlay for demo/. Invented.
name: A ninth platform
stations:
  HBR:
    tracks: [{id: 9, like: 4, length: 640, roles: all}]
