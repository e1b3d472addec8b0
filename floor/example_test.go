package floor_test

import (
	"fmt"
	"log"
	"time"

	"github.com/tetraphone/tetraphone/floor"
)

// Alice takes the floor, Bob queues behind her and gets it when she lets go.
func Example() {
	now := time.Now()
	server, err := floor.NewServer(floor.ServerConfig{SSRC: 100})
	if err != nil {
		log.Fatal(err)
	}
	const alice, bob floor.MemberID = 0, 1
	names := []string{"alice", "bob"}
	phones := make([]*floor.Participant, len(names))

	// A real program puts AppendBinary, a socket and Parse between these two,
	// and calls each machine's Tick at its Deadline.
	var fromServer func(floor.ServerOutput)
	fromPhone := func(id floor.MemberID, out floor.Output) {
		for _, notice := range out.Notices {
			fmt.Printf("%s: %v\n", names[id], notice)
		}
		for _, m := range out.Send {
			fromServer(server.Receive(now, id, m))
		}
	}
	fromServer = func(out floor.ServerOutput) {
		for _, e := range out.Send {
			fromPhone(e.To, phones[e.To].Receive(now, e.Message))
		}
	}

	for _, id := range []floor.MemberID{alice, bob} {
		phones[id], err = floor.NewParticipant(floor.ParticipantConfig{SSRC: uint32(1 + id), Queueing: true})
		if err != nil {
			log.Fatal(err)
		}
		fromPhone(id, phones[id].Start(now, floor.SetupListening))
		out, err := server.Join(now, id, floor.MemberConfig{UserID: "sip:" + names[id] + "@example.org", Queueing: true})
		if err != nil {
			log.Fatal(err)
		}
		fromServer(out)
	}

	fromPhone(alice, phones[alice].Press(now))
	fromPhone(bob, phones[bob].Press(now))
	route, _ := server.Media(now, alice)
	fmt.Println("bob hears alice:", route.Reaches(bob))
	fromPhone(alice, phones[alice].Release(now))
	// Output:
	// alice: floor idle
	// bob: floor idle
	// alice: floor granted for 30s
	// bob: floor taken by "sip:alice@example.org"
	// bob: request queued at position 1
	// bob hears alice: true
	// bob: floor granted for 30s
	// alice: floor taken by "sip:bob@example.org"
}

func ExampleParse() {
	deny := floor.Message{
		Type:   floor.FloorDeny,
		SSRC:   0x80ff0100,
		Fields: []floor.Field{floor.RejectCause{Code: uint16(floor.DenyTaken)}, floor.Emergency},
	}
	datagram, err := deny.AppendBinary(nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%x\n", datagram)

	messages, err := floor.Parse(datagram)
	if err != nil {
		log.Print(err) // one packet was dropped; the rest are good
	}
	for _, m := range messages {
		indicator, _ := floor.Get[floor.Indicator](m)
		fmt.Println(m)
		fmt.Println("emergency:", indicator.Has(floor.Emergency))
	}
	// Output:
	// 83cc000480ff01004d435054020200010d021000
	// Floor Deny ssrc=0x80ff0100 cause=(another user has the floor) indicator=emergency
	// emergency: true
}
