# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: The floor is revoked from one who talks unasked or too long, and denied to a listener
lab:
  timers: {max_talk: 1s}
settings: {groups: fire}
agents:
  alice:
    steps:
      - register
      - meet: ready
      - {call: fire, kind: prearranged}
      - meet: up
      - meet: denied
      - press
      - {expect: floor_granted, duration: 1s}
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      - {expect: floor_revoke, cause: too-long}
      - release
  bob:
    steps:
      - register
      - meet: ready
      - answer
      - meet: up
      - press:
        without_floor: on
      - {expect: floor_revoke, cause: no-permission}
      - release
      - meet: revoked
  trainee: # who may only listen
    steps:
      - register
      - meet: ready
      - answer
      - meet: up
      - meet: revoked
      - {expect_no: speech, for: 200ms}
      - press
      - {expect: floor_deny, cause: receive-only}
      - release
      - meet: denied
      - {expect: speech, from: alice, duration: 900ms.., loss: 0%, late: 0, muted: 0, mouth_to_ear: ..300ms}
