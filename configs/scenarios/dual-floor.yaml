# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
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
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      - meet: taken
      - {expect: floor_taken, granted_party: dispatcher, indicator: dual-floor}
      - {expect: speech, exactly: reply, except: stolen, mouth_to_ear: ..300ms}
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
      - {expect: quality, access_time: ..300ms}
