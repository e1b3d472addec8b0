//go:build !portaudio || !cgo

package audio

const linked = false

var system driver = absentDriver{}

type absentDriver struct{}

func (absentDriver) acquire() ([]Device, error) { return nil, ErrUnavailable }
func (absentDriver) release() error             { return ErrUnavailable }

func (absentDriver) open(Device, streamFormat, func([]int16)) (driverStream, error) {
	return nil, ErrUnavailable
}
