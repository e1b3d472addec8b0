package acelp

// offsetFilter halves the input and removes its DC offset.
type offsetFilter struct {
	previous int16
	output   int64 // Q15
}

func (f *offsetFilter) apply(in, out *[FrameSamples]int16) {
	const pole = 32735 // Q15

	previous, output := f.previous, f.output
	for n, sample := range in {
		output = (int64(sample)-int64(previous))<<14 + pole*output>>15
		out[n], previous = int16(output>>15), sample
	}
	f.previous, f.output = previous, output
}
