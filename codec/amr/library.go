//go:build amr && cgo

package amr

/*
#cgo pkg-config: opencore-amrnb opencore-amrwb vo-amrwbenc
#include <opencore-amrnb/interf_dec.h>
#include <opencore-amrnb/interf_enc.h>
#include <opencore-amrwb/dec_if.h>
#include <vo-amrwbenc/enc_if.h>
*/
import "C"

import (
	"errors"
	"unsafe"
)

const linked = true

var errNoMemory = errors.New("the AMR library is out of memory")

// state is a codec's memory, owned by its library.
type state = unsafe.Pointer

func (e *Encoder) dtx() C.int {
	if e.config.DTX {
		return 1
	}
	return 0
}

func (e *Encoder) open() error {
	if e.config.Band == Wide {
		e.state = C.E_IF_init()
	} else {
		e.state = C.Encoder_Interface_init(e.dtx())
	}
	if e.state == nil {
		return errNoMemory
	}
	return nil
}

func (e *Encoder) encode() {
	in, out := (*C.short)(&e.samples[0]), (*C.uchar)(&e.stored[0])
	if e.config.Band == Wide {
		C.E_IF_encode(e.state, C.int(e.config.Mode), in, out, e.dtx())
	} else {
		C.Encoder_Interface_Encode(e.state, C.enum_Mode(e.config.Mode), in, out, 0)
	}
}

func (e *Encoder) free() {
	if e.config.Band == Wide {
		C.E_IF_exit(e.state)
	} else {
		C.Encoder_Interface_exit(e.state)
	}
}

func (d *Decoder) open() error {
	if d.band == Wide {
		d.state = C.D_IF_init()
	} else {
		d.state = C.Decoder_Interface_init()
	}
	if d.state == nil {
		return errNoMemory
	}
	return nil
}

func (d *Decoder) decode() {
	in, out := (*C.uchar)(&d.stored[0]), (*C.short)(&d.samples[0])
	if d.band == Wide {
		C.D_IF_decode(d.state, in, out, 0)
	} else {
		C.Decoder_Interface_Decode(d.state, in, out, 0)
	}
}

func (d *Decoder) free() {
	if d.band == Wide {
		C.D_IF_exit(d.state)
	} else {
		C.Decoder_Interface_exit(d.state)
	}
}
