# yaml-language-server: $schema=scenario.schema.json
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
      - {expect: speech, format: bb, like: reply, similarity: 60%..}
  bob:
    format: pcma
    steps:
      - register
      - meet: ready
      - answer
      - meet: up
      - {expect: speech, format: pcma, like: check, similarity: 60%..}
      - play: reply
