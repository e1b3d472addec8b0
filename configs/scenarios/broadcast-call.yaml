# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: A broadcast, in which only the caller talks
variables: {group: fire}
settings: {groups: $group}
agents:
  dispatcher:
    steps:
      - register
      - meet: ready
      - {call: $group, kind: broadcast}
      - press
      - expect: talking
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      - meet: denied
      - play: reply
      - release
      - expect: ended
  bob:
    steps:
      - register
      - meet: ready
      - answer
      - {expect: call, kind: broadcast}
      - {expect: floor_taken, may_request: off, indicator: broadcast}
      - press
      - {expect: floor_deny, cause: receive-only}
      - release
      - meet: denied
      - {expect: speech, from: dispatcher, like: reply, missing: 0%, except: stolen, mouth_to_ear: ..300ms}
      - expect: ended
