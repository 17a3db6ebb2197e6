description: Forty reactive cars and trucks on four lanes, ahead and behind.
duration: 60
road: {lanes: 4, lane_width: 3.75}
ego: {lane: 1, speed: 25, set_speed: 33}
sensor: {range: 400}
traffic:
  - {lane: 0, s: -175, speed: 22, driver: idm, length: 16.5, width: 2.5}
  - {lane: 0, s: -111, speed: 22.5, driver: idm}
  - {lane: 0, s: -39, speed: 21.5, driver: idm}
  - {lane: 0, s: 21, speed: 21, driver: idm, length: 16.5, width: 2.5}
  - {lane: 0, s: 86, speed: 22.5, driver: idm}
  - {lane: 0, s: 160, speed: 22, driver: idm}
  - {lane: 0, s: 218, speed: 21.5, driver: idm, length: 16.5, width: 2.5}
  - {lane: 0, s: 292, speed: 23, driver: idm}
  - {lane: 0, s: 355, speed: 22, driver: idm}
  - {lane: 0, s: 418, speed: 21, driver: idm, length: 16.5, width: 2.5}
  - {lane: 1, s: -277, speed: 24.5, driver: idm}
  - {lane: 1, s: -212, speed: 25, driver: idm}
  - {lane: 1, s: -139, speed: 24.5, driver: idm}
  - {lane: 1, s: -72, speed: 25, driver: idm}
  - {lane: 1, s: 68, speed: 25, driver: idm}
  - {lane: 1, s: 134, speed: 26, driver: idm}
  - {lane: 1, s: 207, speed: 25.5, driver: idm}
  - {lane: 1, s: 279, speed: 24.5, driver: idm}
  - {lane: 1, s: 342, speed: 24.5, driver: idm}
  - {lane: 1, s: 416, speed: 25, driver: idm}
  - {lane: 2, s: -339, speed: 29, driver: idm}
  - {lane: 2, s: -264, speed: 27, driver: idm}
  - {lane: 2, s: -192, speed: 29, driver: idm}
  - {lane: 2, s: -120, speed: 29, driver: idm}
  - {lane: 2, s: -49, speed: 28.5, driver: idm}
  - {lane: 2, s: 26, speed: 29, driver: idm}
  - {lane: 2, s: 96, speed: 28.5, driver: idm}
  - {lane: 2, s: 171, speed: 27.5, driver: idm}
  - {lane: 2, s: 239, speed: 28, driver: idm}
  - {lane: 2, s: 312, speed: 27, driver: idm}
  - {lane: 3, s: -354, speed: 30, driver: idm}
  - {lane: 3, s: -273, speed: 31, driver: idm}
  - {lane: 3, s: -197, speed: 32, driver: idm}
  - {lane: 3, s: -120, speed: 31.5, driver: idm}
  - {lane: 3, s: -50, speed: 30.5, driver: idm}
  - {lane: 3, s: 30, speed: 30.5, driver: idm}
  - {lane: 3, s: 96, speed: 31.5, driver: idm}
  - {lane: 3, s: 173, speed: 31.5, driver: idm}
  - {lane: 3, s: 249, speed: 30.5, driver: idm}
  - {lane: 3, s: 325, speed: 31.5, driver: idm}
