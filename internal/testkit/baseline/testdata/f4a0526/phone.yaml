# A phone on the example lab: tetraphone --config configs/phone.yaml
# It serves call and answer too. A setting that is also a flag has the flag's name
# with "_" for "-". A flag beats the environment, which beats this file.
# The commented values are the defaults, or examples where there is none.
version: 1

id: sip:alice@example.org
password: alice-secret            # or TETRAPHONE_PASSWORD; keep a real one from other users
# username: alice                 # for digest, if not the user in id

registrar: sip:127.0.0.1:5060
# proxy: sip:proxy.example.org    # takes every request
# listen: 127.0.0.1:5062          # the default is a free port, on the way to the registrar
# advertise: 203.0.113.7          # our address as others see it
# transport: auto                 # udp, tcp or tls
# tls_ca: ca.pem                  # files are looked for beside this one
# tls_cert: alice.pem
# tls_key: alice.key
# tls_insecure: off
# listen_tls: 127.0.0.1:5061
# expires: 10m
# keep_alive: 25s
# session_timer: 30m
# sip_dscp: CS5

server: sip:mcptt@example.org     # without it, calls go straight to the callee
groups: [sip:fire@example.org, sip:canteen@example.org]
# access_token: a-token           # or TETRAPHONE_ACCESS_TOKEN
# mcptt_id: sip:alice@example.org
# client_id: urn:uuid:00000000-0000-4000-8000-000000000001
# answer_mode: manual             # auto answers every call; the default follows the server
# pre_establish: off              # keep a session on which calls start sooner
# session_server: sip:mcptt-pre@example.org
# bearers: on                     # take group calls from the bearers that the server announces
# resource_priority: {emergency: mcpttp.15, imminent_peril: mcpttp.10, normal: mcpttp.0}

contacts:
  - {name: Bob, address: sip:bob@example.org}
  - {name: Carol, address: sip:carol@example.org}
  - {name: Dispatcher, address: sip:dispatcher@example.org}

# format: [bb, tetra, pcma]       # the default is all that are built in
# ptime: 60
# floor: on
# queueing: on
# priority: 99
# max_talk: 10m
# media_ports: 10000-32767
# media_dscp: EF
# media_timeout: 60s
# symmetric: off
# radio: off
# clocks_agree: off

# keys: keys.yaml
# srtp: optional
# e2ee: optional
# kms: https://127.0.0.1:8443
# kms_ca: kms-https.crt
# hide_identities: off
# trust_addresses: off
# key_recipient: sip:mcptt@example.org    # whom the floor control key is sent to
# group_key_sender: sip:gms@example.org   # who must have signed a group key

# input: USB                      # a device's number, or part of its name
# output: USB
# input_gain: 0
# output_gain: 0

# play: speech.wav
# record: heard.wav
# pcap: calls.pcapng
# json: off
# metrics: 127.0.0.1:9090
