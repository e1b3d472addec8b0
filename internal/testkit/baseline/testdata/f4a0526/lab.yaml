# The lab: tetraphone lab --config configs/lab.yaml
# It is built in too, so plain "tetraphone lab" runs the same. Change the
# passwords before you listen anywhere but on loopback.
version: 1

listen: 127.0.0.1:5060
domain: example.org       # completes the names below; the server is sip:mcptt@example.org
# media_ports: 20000-29999
# trust_addresses: true   # send speech to a silent host that a client names, and take its requests from any host
# learn_addresses: true   # send to where a client's packets come from, for clients behind a NAT
# open: true              # admit anyone to any chat group; only on loopback

timers:
  max_talk: 30s           # T2: the longest talk burst
  silence: 4s             # T1: a talker who sends nothing for this long loses the floor
  revoke_grace: 3s        # T3: the time that a revoked talker has to stop
  hang_time: 30s          # T4: a prearranged call ends when nobody has talked for this long
  answer_wait: 2s         # the longest that a group's caller waits for the members to answer
  member_check: 20s       # a member who is silent for this long is asked if it is still there

users:
  - id: alice
    password: alice-secret
    priority: 10          # the highest floor priority, 1 to 255; the default is 10
  - id: bob
    password: bob-secret
  - id: carol
    password: carol-secret
    priority: 20          # ahead of the others in the queue
  - id: dispatcher
    password: dispatcher-secret
    access_token: dispatcher-token  # with one, service authorisation is required, and keys can be fetched
    priority: 250         # from 200 a request pre-empts; the client must ask for it with --priority
  - id: trainee
    password: trainee-secret
    no_private_calls: true
    no_emergency: true
  - id: "user{1..500}"    # a numbered range; {n} is each user's number
    password: "secret-{n}"

groups:
  - id: fire              # prearranged: the lab invites the affiliated members
    members: [alice, bob, carol, dispatcher]
    receive_only: [trainee]
  - id: canteen
    type: chat            # each member joins when it likes
    members: [alice, bob, carol, dispatcher, trainee]
    queue_limit: 8
    # no_queueing: true
    # max_talk: 10s
    # formats: [bb, tetra]
    # clear: true         # no end-to-end encryption, so AMR and G.711 members are always transcoded for
  - id: command
    members: [alice, bob, carol, dispatcher]
    dual_floor: true      # whoever pre-empts talks alongside, and the talker hears them
  - id: stadium
    members: [dispatcher, "user{1..500}"]
    max_participants: 501
  - id: tunnel            # a bad path, on purpose
    type: chat
    members: [alice, bob, carol]
    faults:
      loss: 5             # percent of the speech packets, for each listener
      delay: 80ms
      jitter: 40ms
      # ignore_floor_requests: true

# An MBMS bearer, as IP multicast on the interface that the lab listens on.
# bearer:
#   address: 239.255.0.1:5100  # the general purpose subchannel; groups take the ports above
#   listeners: 3               # this many members in coverage put a call on it; with 0 only a command does
#   delay: 120ms               # added to all that goes by it
#   hops: 1                    # the multicast TTL
#   shared_port: false         # floor messages share the group's media port

# For calls keyed by MIKEY-SAKKE, give the lab either its own user keys or a whole KMS.
# keys: lab-keys.yaml     # the keys of sip:mcptt@example.org; it can then decrypt no speech
# kms:
#   master: kms.yaml      # it then delivers group keys too, and could decrypt everything
#   listen: 127.0.0.1:8443
#   certificate: kms-https.crt  # both are made if neither is there
#   key: kms-https.key
