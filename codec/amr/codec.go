package amr

// storedFrame is a frame as the libraries exchange it (RFC 4867 §5.3).
//
//	| 0 | frame type (4) | Q | 0 0 | bits ... |
type storedFrame [1 + maxFrameOctets]byte

const (
	typeShift  = 3
	typeMask   = 0x0f
	qualityBit = 0x04
)

// EncoderConfig describes an [Encoder]. The zero value is AMR at 4.75 kbit/s.
type EncoderConfig struct {
	Band Band
	Mode Mode
	// DTX codes pauses as occasional SID frames with [NoData] between them.
	DTX bool
}

// Encoder turns samples into frames.
type Encoder struct {
	config EncoderConfig
	state  state
	// samples is a copy of the input, which opencore-amr filters in place.
	samples [maxFrameSamples]int16
	stored  storedFrame
}

// NewEncoder returns an encoder in its initial state.
func NewEncoder(config EncoderConfig) (*Encoder, error) {
	if err := config.Band.checkMode(config.Mode); err != nil {
		return nil, err
	}
	e := &Encoder{config: config}
	if err := e.open(); err != nil {
		return nil, err
	}
	return e, nil
}

// Encode codes exactly [Band.FrameSamples] samples. The frame's Data is valid
// until the next call.
func (e *Encoder) Encode(samples []int16) (Frame, error) {
	if e.state == nil {
		return Frame{}, errClosed
	}
	if err := e.config.Band.checkSamples(samples); err != nil {
		return Frame{}, err
	}
	copy(e.samples[:], samples)
	e.encode()
	frameType := FrameType(e.stored[0] >> typeShift & typeMask)
	bits, _ := e.config.Band.Bits(frameType)
	return Frame{Type: frameType, Data: e.stored[1 : 1+(bits+7)/8]}, nil
}

// SetMode changes the bit rate from the next frame on.
func (e *Encoder) SetMode(mode Mode) error {
	if err := e.config.Band.checkMode(mode); err != nil {
		return err
	}
	e.config.Mode = mode
	return nil
}

// Reset forgets all past speech and keeps the mode.
func (e *Encoder) Reset() error {
	if e.state == nil {
		return errClosed
	}
	e.Close()
	return e.open()
}

// Close frees the encoder. Closing it again does nothing.
func (e *Encoder) Close() {
	if e.state != nil {
		e.free()
		e.state = nil
	}
}

// Decoder turns frames of any mode into samples.
type Decoder struct {
	band    Band
	state   state
	samples [maxFrameSamples]int16
	stored  storedFrame
}

// NewDecoder returns a decoder in its initial state.
func NewDecoder(band Band) (*Decoder, error) {
	d := &Decoder{band: band}
	if err := d.open(); err != nil {
		return nil, err
	}
	return d, nil
}

// Decode writes exactly [Band.FrameSamples] samples. After a SID frame,
// [NoData] continues the comfort noise; after speech it is concealed as a loss.
// On error the decoder is unchanged.
func (d *Decoder) Decode(frame Frame, samples []int16) error {
	if d.state == nil {
		return errClosed
	}
	if err := d.band.checkSamples(samples); err != nil {
		return err
	}
	if err := d.band.checkFrame(frame); err != nil {
		return err
	}
	if frame.Damaged {
		frame = Frame{Type: NoData} // The libraries ignore the Q bit.
	}
	d.stored = storedFrame{byte(frame.Type)<<typeShift | qualityBit}
	copy(d.stored[1:], frame.Data)
	d.decode()
	copy(samples, d.samples[:])
	return nil
}

// Conceal writes the samples for a frame that did not arrive, whether it was
// lost or left out in a pause.
func (d *Decoder) Conceal(samples []int16) error {
	return d.Decode(Frame{Type: NoData}, samples)
}

// Reset forgets all past speech.
func (d *Decoder) Reset() error {
	if d.state == nil {
		return errClosed
	}
	d.Close()
	return d.open()
}

// Close frees the decoder. Closing it again does nothing.
func (d *Decoder) Close() {
	if d.state != nil {
		d.free()
		d.state = nil
	}
}
