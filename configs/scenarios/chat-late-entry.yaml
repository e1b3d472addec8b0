# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2, and for late entry into an encrypted call §6.15.4.2.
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
      - expect: talking
      - {expect: quality, access_time: ..300ms}
      - meet: talking
      - meet: joined
      - pause: 350ms # in audio/TETRA the newcomer waits for a sync frame
      - play: check
      - release
  bob:
    steps:
      - register
      - meet: alone
      - {call: $group, kind: chat}
      - expect: floor_idle
      - meet: two
      - {expect: speech, from: alice, like: check, encrypted: on, missing: 0%, except: stolen, mouth_to_ear: ..300ms}
  carol:
    steps:
      - register
      - meet: talking
      - {call: $group, kind: chat}
      - {expect: floor_taken, granted_party: alice}
      - meet: joined
      - {expect: speech, from: alice, like: check, encrypted: on, missing: 0%, except: stolen}
      - {expect: quality, late_entry: ..350ms}
