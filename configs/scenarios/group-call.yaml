# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: A prearranged group call under the group's key
variables: {group: fire}
settings: {test_keys: mikey, groups: $group}
agents:
  alice:
    steps:
      - register
      - {expect: group_key, group: $group, source: any}
      - meet: ready
      - {call: $group, kind: prearranged}
      - {expect: call, keying: mikey-gmk, e2ee: on}
      - meet: up
      - play: check
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      - meet: heard
      - hang_up
  bob: &listener
    steps:
      - register
      - {expect: group_key, group: $group, source: any}
      - meet: ready
      - answer
      - {expect: call, group: $group, peer: alice, auto_answer: on}
      - meet: up
      - {expect: floor_taken, granted_party: alice, may_request: on}
      - {expect: speech, from: alice, exactly: check, encrypted: on, except: stolen, mouth_to_ear: ..300ms}
      - expect: floor_idle
      - meet: heard
  carol: *listener
