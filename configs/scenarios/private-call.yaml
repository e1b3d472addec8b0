# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: A private call through the server
settings: {test_keys: traffic}
agents:
  alice:
    steps:
      - register
      - meet: ready
      - {call: bob, answer_mode: manual}
      - {expect: response, status: 180, method: INVITE}
      - {expect: call, kind: private, floor: on, srtp: on, e2ee: on}
      - meet: up
      - play: check
      - {expect: floor_request, direction: sent}
      - expect: floor_granted
      - expect: floor_idle
      - {expect: quality, access_time: ..300ms}
      - meet: heard
      - hang_up
  bob:
    steps:
      - register
      - meet: ready
      - {expect: incoming, peer: alice, auto_answer: off}
      - pause: 200ms
      - answer
      - meet: up
      - {expect: floor_taken, granted_party: alice}
      - {expect: speech, from: alice, exactly: check, encrypted: on, except: stolen, mouth_to_ear: ..300ms}
      - meet: heard
      - {expect: request, method: BYE}
      - {expect: ended, by_peer: on}
