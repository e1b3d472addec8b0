# yaml-language-server: $schema=scenario.schema.json
version: 1
name: A prearranged group call under the group's key
variables: {group: fire}
settings: {test_keys: mikey, groups: $group}
agents:
  alice:
    steps:
      - register
      - expect: group_key
      - meet: ready
      - {call: $group, kind: prearranged}
      - {expect: call, keying: mikey-gmk, e2ee: on}
      - meet: up
      - play: check
      - meet: heard
      - hang_up
  bob: &listener
    steps:
      - register
      - expect: group_key
      - meet: ready
      - answer
      - {expect: call, group: $group, peer: alice, auto_answer: on}
      - meet: up
      - {expect: floor_taken, granted_party: alice, may_request: on}
      - {expect: speech, from: alice, exactly: check, encrypted: on, missing: ..50%}
      - expect: floor_idle
      - meet: heard
  carol: *listener
