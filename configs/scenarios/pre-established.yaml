# yaml-language-server: $schema=scenario.schema.json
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
      - {expect: speech, exactly: reply, missing: ..50%}
      - meet: heard
      - expect: disconnect
      - {expect: ended, by_peer: on}
