# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: The gateway transcodes between TETRA and G.711 in a clear group
lab:
  groups: [{id: fire, members: [alice, bob], clear: true}]
settings: {groups: fire}
agents:
  alice:
    format: bb
    steps:
      - register
      - meet: ready
      - {call: fire, kind: prearranged}
      - meet: up
      - play: check
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      - {expect: speech, format: bb, like: reply, missing: 0%, mouth_to_ear: ..300ms}
  bob:
    format: pcma
    steps:
      - register
      - meet: ready
      - answer
      - meet: up
      - {expect: speech, format: pcma, like: check, missing: 0%, mouth_to_ear: ..300ms}
      - play: reply
      - {expect: quality, access_time: ..300ms}
