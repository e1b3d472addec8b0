# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: A call on pre-established sessions
settings: {pre_establish: on, answer_mode: auto, test_keys: traffic}
agents:
  alice:
    steps:
      - register
      - meet: ready
      - pause: 300ms # the sessions lie idle
      - call: bob
      - {expect: request, method: REFER, direction: sent}
      - {expect: call, pre_established: on, e2ee: on}
      - meet: up
      - play: reply
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      - meet: heard
      - hang_up
  bob:
    steps:
      - register
      - meet: ready
      - {expect: connect, session_type: private, inviting_user: alice}
      - answer
      - {expect: acknowledgement, direction: sent, reason: accepted}
      - meet: up
      - {expect: speech, exactly: reply, encrypted: on, except: stolen, mouth_to_ear: ..300ms}
      - meet: heard
      - expect: disconnect
      - {expect: ended, by_peer: on}
