# yaml-language-server: $schema=scenario.schema.json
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
      - {expect: speech, from: dispatcher, like: reply, similarity: 60%..}
      - expect: ended
