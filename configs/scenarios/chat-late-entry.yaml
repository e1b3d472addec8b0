# yaml-language-server: $schema=scenario.schema.json
version: 1
name: A chat group, and a member who joins in the middle of a burst
variables: {group: canteen}
settings: {test_keys: traffic}
agents:
  alice:
    steps:
      - register
      - affiliate: $group
      - {call: $group, kind: chat}
      - press
      - {expect: floor_deny, cause: alone}
      - release
      - meet: alone
      - meet: two
      - press
      - expect: floor_granted
      - meet: talking
      - meet: joined
      - play: check
      - release
  bob:
    steps:
      - register
      - meet: alone
      - {call: $group, kind: chat}
      - expect: floor_idle
      - meet: two
  carol:
    steps:
      - register
      - meet: talking
      - {call: $group, kind: chat}
      - {expect: floor_taken, granted_party: alice}
      - meet: joined
      - {expect: speech, from: alice, like: check, similarity: 60%.., encrypted: on}
