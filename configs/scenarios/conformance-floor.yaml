# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: The network's side of a floor control test, with the messages of TS 36.579-1
agents:
  client:
    steps:
      - call: tester
      - meet: idle
      - press
      - expect: talking
      - meet: talking
      - {expect: floor_revoke, cause: pre-empted, phrase: Media Burst pre-empted}
      - release
      - {expect: floor_taken, granted_party: tester, ssrc: 0x80ff0100, sequence: 2}
      - {expect: quality, malformed: 1, access_time: ..300ms}
  tester:
    steps:
      - drop: messages # of our own floor server, for the steps speak in its place
      - answer
      - send: floor_idle
      - meet: idle
      - {expect: floor_request, indicator: normal}
      - {send: floor_granted, duration: 10s, ack_required: on}
      - {expect: floor_ack, acknowledges: floor_granted, source: participant}
      - meet: talking
      - send: floor_revoke
      - expect: floor_release
      # A message that ends inside a field must be dropped, and do no harm.
      - {send: raw, octets: 85cc0003 80ff0100 4d435054 08400000}
      - send: floor_taken
