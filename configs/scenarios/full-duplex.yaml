# yaml-language-server: $schema=scenario.schema.json
version: 1
name: A full-duplex call in G.711, with hold and new SRTP keys
settings: {format: pcma, floor: off, srtp: required}
agents:
  alice:
    steps:
      - call: bob
      - {expect: call, format: pcma, floor: off, keying: sdes}
      - meet: up
      - hold: on
      - meet: held
      - hold: off
      - rekey
      - meet: resumed
      - play: check
      - meet: heard
      - {expect: quality, packets: 1.., unauthentic: 0}
      - hang_up
  bob:
    steps:
      - answer
      - meet: up
      - {expect: call, held: on}
      - meet: held
      - {expect: call, held: off}
      - meet: resumed
      - play: reply
      - {expect: speech, like: check, similarity: 60%..}
      - meet: heard
