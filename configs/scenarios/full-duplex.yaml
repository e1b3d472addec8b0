# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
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
      - {expect: speech, like: reply, missing: 0%, mouth_to_ear: ..300ms}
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
      - {expect: speech, like: check, missing: 0%, mouth_to_ear: ..300ms}
      - meet: heard
