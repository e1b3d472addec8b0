# yaml-language-server: $schema=scenario.schema.json
# The limit from mouth to ear is that of TS 22.179 §6.15.3.2.
version: 1
name: A lost floor request is repeated, and lost or stolen speech is concealed
agents:
  alice:
    steps:
      - call: bob
      - {drop: floor_request, count: 1}
      - {drop: speech, every: 10}
      - {reorder: speech, every: 8, count: 1} # it holds no frame, which could be late by chance
      - {steal: speech, every: 5}
      - play: check
      - {expect: quality, access_time: 1s..1.5s}
  bob:
    steps:
      - answer
      - {expect: speech, exactly: check, concealed: 4.., missing: ..20%, mouth_to_ear: ..300ms} # 4 dropped and 4 stolen, of 42
      - {expect: quality, loss: 5%..10%}
