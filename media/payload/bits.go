package payload

// A bitWriter appends fields, most significant bit first. The last octet is
// always padded with zeros.
type bitWriter struct {
	buf  []byte
	free uint // bits still unused in the last octet
}

// uint writes the low width bits of v; width is at most 8.
func (w *bitWriter) uint(v uint8, width uint) {
	v <<= 8 - width
	if w.free > 0 {
		w.buf[len(w.buf)-1] |= v >> (8 - w.free)
	}
	if width > w.free {
		w.buf = append(w.buf, v<<w.free)
		w.free += 8
	}
	w.free -= width
}

func (w *bitWriter) flag(set bool) {
	var bit uint8
	if set {
		bit = 1
	}
	w.uint(bit, 1)
}

// bits writes the first n bits of src.
func (w *bitWriter) bits(src []byte, n uint) {
	for _, octet := range src[:n/8] {
		w.uint(octet, 8)
	}
	if rest := n % 8; rest > 0 {
		w.uint(src[n/8]>>(8-rest), rest)
	}
}

func (w *bitWriter) align() { w.free = 0 }

// A bitReader takes fields, most significant bit first. Past the end it reads
// zeros, so a parser checks overrun once instead of at each field.
type bitReader struct {
	buf []byte
	pos uint
}

// uint reads width bits, at most 8.
func (r *bitReader) uint(width uint) uint8 {
	var window uint16
	if i := r.pos / 8; i+1 < uint(len(r.buf)) {
		window = uint16(r.buf[i])<<8 | uint16(r.buf[i+1])
	} else if i < uint(len(r.buf)) {
		window = uint16(r.buf[i]) << 8
	}
	v := uint8(window << (r.pos % 8) >> (16 - width))
	r.pos += width
	return v
}

func (r *bitReader) flag() bool { return r.uint(1) == 1 }

// bits reads n bits into the start of dst.
func (r *bitReader) bits(dst []byte, n uint) {
	for i := range n / 8 {
		dst[i] = r.uint(8)
	}
	if rest := n % 8; rest > 0 {
		dst[n/8] = r.uint(rest) << (8 - rest)
	}
}

func (r *bitReader) align() { r.pos = r.octets() * 8 }

// octets returns how many octets the fields read so far take.
func (r *bitReader) octets() uint { return (r.pos + 7) / 8 }

func (r *bitReader) overrun() bool { return r.octets() > uint(len(r.buf)) }
