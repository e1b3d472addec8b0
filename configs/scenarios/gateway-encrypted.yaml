# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: Encrypted speech crosses the gateway between both TETRA formats
variables: {group: fire}
settings: {groups: $group, test_keys: traffic}
agents:
  alice:
    format: bb
    steps:
      - register
      - meet: ready
      - {call: $group, kind: prearranged}
      - meet: up
      - play: check
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      # A radio steals frames for the encryption's sync.
      - {expect: speech, format: bb, exactly: reply, encrypted: on, concealed: 1.., except: stolen, mouth_to_ear: ..300ms}
  bob:
    format: tetra
    radio: on
    steps:
      - register
      - meet: ready
      - answer
      - meet: up
      - {expect: speech, format: tetra, exactly: check, encrypted: on, except: stolen, mouth_to_ear: ..300ms}
      - play: reply
      - {expect: quality, access_time: ..300ms}
