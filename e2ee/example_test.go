package e2ee_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"log"
	"time"

	"github.com/tetraphone/tetraphone/e2ee"
)

// A listener enters a talk burst late, at its 30th pair.
func Example() {
	secret := make([]byte, e2ee.TrafficKeySize)
	rand.Read(secret)
	key, err := e2ee.NewKey(1, secret)
	if err != nil {
		log.Fatal(err)
	}
	profile, err := e2ee.NewProfile(e2ee.Config{Keys: []e2ee.Key{key}})
	if err != nil {
		log.Fatal(err)
	}

	talker, err := profile.Begin(time.Now())
	if err != nil {
		log.Fatal(err)
	}
	var frame [18]byte
	copy(frame[:], "speech bits")
	talker.XOR(29, 0, &frame)
	sync := talker.SyncFrame(29)

	// The listener counts pairs from wherever it came in.
	listener := e2ee.NewReceiver(profile)
	if err := listener.Sync(time.Now(), 0, sync); err != nil {
		log.Fatal(err)
	}
	if err := listener.Decrypt(time.Now(), 0, 0, &frame); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s, under %v\n", bytes.TrimRight(frame[:], "\x00"), key)
	// Output: speech bits, under key 1
}

func ExampleStealsPair() {
	var stolen []int
	for pair := range 70 {
		if e2ee.StealsPair(pair) {
			stolen = append(stolen, pair)
		}
	}
	fmt.Println(stolen)
	// Output: [0 4 8 12 29 46 63]
}
