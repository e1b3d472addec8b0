# yaml-language-server: $schema=scenario.schema.json
# The limits are those of TS 22.179 §6.15.3.2.
version: 1
name: Two phones and no server, keyed by MIKEY-SAKKE
settings: {test_keys: mikey, e2ee: required}
agents:
  alice:
    steps:
      - call: bob
      - {expect: call, format: bb, keying: mikey-pck, e2ee: on, verified: bob}
      - play: check
      - expect: floor_granted
      - {expect: quality, access_time: ..300ms, end_to_end_access: ..1s}
      - {expect: speech, exactly: reply, encrypted: on, except: stolen, mouth_to_ear: ..300ms}
      - hang_up
  bob:
    steps:
      - answer
      - {expect: call, focus: on, verified: alice}
      - {expect: speech, exactly: check, encrypted: on, except: stolen, mouth_to_ear: ..300ms}
      - play: reply
      - {expect: quality, access_time: ..300ms}
      - {expect: ended, by_peer: on}
