# yaml-language-server: $schema=scenario.schema.json
version: 1
name: A lost floor request is repeated, and lost or stolen speech is concealed
agents:
  alice:
    steps:
      - call: bob
      - {drop: floor_request, count: 1}
      - {drop: speech, every: 10}
      - {reorder: speech, every: 7}
      - {steal: speech, every: 5}
      - play: check
      - {expect: quality, access_time: 1s..}
  bob:
    steps:
      - answer
      - {expect: speech, exactly: check, concealed: 4.., missing: ..80%}
      - {expect: quality, loss: 5%..}
