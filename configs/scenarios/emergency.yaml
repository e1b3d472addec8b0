# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: An emergency alert, and an emergency that pre-empts the talker
variables: {group: fire}
settings: {groups: $group}
agents:
  alice:
    steps:
      - register
      - meet: ready
      - {expect: alert, from: bob, group: $group}
      - {call: $group, kind: prearranged}
      - meet: up
      - press
      - expect: floor_granted
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      - {expect: floor_revoke, cause: pre-empted}
      - release
      - {expect: floor_taken, granted_party: bob, indicator: emergency}
      - {expect: call, urgency: emergency}
      - {expect: speech, from: bob, exactly: reply, except: stolen, mouth_to_ear: ..300ms}
      - meet: heard
      - {expect: call, urgency: normal}
  bob:
    steps:
      - register
      - meet: ready
      - alert: $group
      - answer
      - meet: up
      - {expect: floor_taken, granted_party: alice}
      - set_urgency: emergency
      - play: reply
      - {expect: quality, access_time: ..300ms}
      - meet: heard
      - set_urgency: normal
