package locust

import (
	"bytes"
	"fmt"
	"io"

	"github.com/vmihailenco/msgpack/v5"
)

// shareMessage is our own, which configs/load/locustfile.py answers.
const shareMessage = "tetraphone_share"

// message is the array [type, data, node].
type message[Data any] struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // the encoder reads the tag
	Type     string
	Data     Data
	Node     string
}

// order is what the master's messages may hold, each its own part.
type order struct {
	// Index numbers the worker in "ack", and its share in ours. There it is negative if none is left.
	Index int `msgpack:"index"`
	Of    int `msgpack:"of"`

	Users   map[string]int `msgpack:"user_classes_count"`
	Options struct {
		Workers int `msgpack:"expect_workers"`
	} `msgpack:"parsed_options"`
}

type claim struct {
	// Index is the share that we hold, or negative.
	Index int `msgpack:"index"`
}

type heartbeat struct {
	State string  `msgpack:"state"`
	CPU   float64 `msgpack:"current_cpu_usage"`
	Bytes uint64  `msgpack:"current_memory_usage"`
}

type population struct {
	Users map[string]int `msgpack:"user_classes_count"`
	Count int            `msgpack:"user_count"`
}

// decode does not use [msgpack.Unmarshal], whose shared buffer grows with each message that claims a huge length.
func decode[Data any](body []byte, into *Data) error {
	return msgpack.NewDecoder(bytes.NewReader(body)).Decode(into)
}

// readOrder skips ZeroMQ's commands, and the data of messages that are not for us.
func readOrder(stream io.Reader) (m message[order], err error) {
	flags, body := byte(commandFrame), []byte(nil)
	for flags&commandFrame != 0 {
		if flags, body, err = readFrame(stream); err != nil {
			return m, err
		}
	}
	var raw message[msgpack.RawMessage]
	err = decode(body, &raw)
	m.Type = raw.Type
	if err == nil && len(raw.Data) > 0 && (m.Type == "ack" || m.Type == "spawn" || m.Type == shareMessage) {
		err = decode(raw.Data, &m.Data)
	}
	if err != nil {
		return m, fmt.Errorf("cannot read the master's message: %w", err)
	}
	return m, nil
}
