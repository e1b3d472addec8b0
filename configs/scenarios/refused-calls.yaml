# yaml-language-server: $schema=scenario.schema.json
version: 1
name: Calls that are declined, busy or not allowed
agents:
  alice:
    steps:
      - register
      - meet: ready
      - {call: nobody, status: 404, warning: 145}
      - {call: bob, status: 480, warning: 110}
      - {call: bob, status: 486}
  bob:
    steps:
      - register
      - meet: ready
      - decline
      - decline: 486
  trainee:
    steps:
      - register
      - meet: ready
      - {call: bob, status: 403, warning: 107}
