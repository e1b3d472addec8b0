package payload_test

import (
	"fmt"
	"log"

	"github.com/tetraphone/tetraphone/media/payload"
)

// One pair of TETRA frames leaves as three packets, 20 ms apart.
func Example() {
	params, err := payload.ParseParams(payload.BB, 119, "payload-type=0; encryption-mode=0,1")
	if err != nil {
		log.Fatal(err)
	}
	packetizer, err := payload.NewPacketizer(params)
	if err != nil {
		log.Fatal(err)
	}
	for half := range 2 {
		frame := payload.Frame{Timestamp: uint32(240 * half), Number: 1, Second: half == 1}
		frame.SetData(make([]byte, 18)) // from the speech encoder
		packetizer.Add(&frame)
	}

	var received payload.Contents
	for {
		packet, ok := packetizer.Next(nil)
		if !ok {
			break
		}
		if err := params.Unpack(packet.Timestamp, packet.Payload, &received); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("timestamp %d: %d octets, speech %t\n",
			packet.Timestamp, len(packet.Payload), received.Frames[0].Status == payload.Present)
	}
	// Output:
	// timestamp 0: 20 octets, speech true
	// timestamp 0: 2 octets, speech false
	// timestamp 240: 20 octets, speech true
}

func ExampleParams_Restrict() {
	offered, err := payload.ParseParams(payload.BB, 119, "encryption-mode=0,1")
	if err != nil {
		log.Fatal(err)
	}
	answer, err := offered.Restrict(payload.ModeEncrypted)
	fmt.Println(answer.Fmtp(), err)
	// Output: payload-type=0; encryption-mode=1 <nil>
}
