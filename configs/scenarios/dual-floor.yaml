# yaml-language-server: $schema=scenario.schema.json
version: 1
name: A dispatcher talks alongside the talker
variables: {group: command}
settings: {groups: $group}
agents:
  alice:
    steps:
      - register
      - meet: ready
      - {call: $group, kind: prearranged}
      - meet: up
      - press
      - expect: floor_granted
      - meet: taken
      - {expect: floor_taken, granted_party: dispatcher, indicator: dual-floor}
      - {expect: speech, exactly: reply, missing: ..50%}
      - {expect_no: floor_revoke, for: 100ms}
      - release
  dispatcher:
    priority: 250
    steps:
      - register
      - meet: ready
      - answer
      - meet: up
      - meet: taken
      - play: reply
      - {expect: floor_granted, indicator: dual-floor}
