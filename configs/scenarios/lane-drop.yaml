description: The ego's lane ends in traffic; it merges, and makes room for a car that must merge too.
duration: 50
road:
  lanes: 3
  lane_width: 3.75
  lane_spans: [{lane: 0, until: 600}]
ego: {lane: 0, speed: 25, set_speed: 30}
traffic:
  - {name: ahead, lane: 0, s: 110, speed: 22, driver: idm}
  - {name: beside, lane: 1, s: 5, speed: 25, driver: idm}
  - {name: behind, lane: 1, s: -90, speed: 25, driver: idm}
  - {name: fast, lane: 2, s: -40, speed: 31, driver: idm}
