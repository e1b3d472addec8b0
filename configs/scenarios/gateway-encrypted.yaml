# yaml-language-server: $schema=scenario.schema.json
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
      # A radio steals frames for the encryption's sync.
      - {expect: speech, format: bb, exactly: reply, encrypted: on, concealed: 1.., missing: ..80%}
  bob:
    format: tetra
    radio: on
    steps:
      - register
      - meet: ready
      - answer
      - meet: up
      - {expect: speech, format: tetra, exactly: check, encrypted: on, missing: ..80%}
      - play: reply
