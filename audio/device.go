package audio

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// DevicesAvailable reports whether this build can use sound devices, which
// needs cgo and the build tag "portaudio".
const DevicesAvailable = linked

var (
	// ErrUnavailable is returned for any use of devices when [DevicesAvailable] is false.
	ErrUnavailable = errors.New("this build cannot use sound devices: install PortAudio " +
		"(Debian: portaudio19-dev; Homebrew: portaudio), then build with make or with go build -tags portaudio")

	// ErrNoDevice is wrapped by the error for a device that is not there, or no longer.
	ErrNoDevice = errors.New("no sound device")
)

// Device describes a sound device.
type Device struct {
	// Number may change when devices are plugged in or out.
	Number int
	Name   string
	Host   string // the system's interface, such as "ALSA"
	Rate   int    // the device's default

	Inputs, Outputs             int // the most channels
	DefaultInput, DefaultOutput bool
}

// Devices lists the sound devices. The list is renewed only while no [Stream] is open.
//
// ALSA, JACK and PortAudio print as they probe and when a device fails. So from
// the first use of a device, what C code writes to its stderr stream is
// discarded, unless LIBASOUND_DEBUG is set. Go's os.Stderr is not affected.
func Devices() ([]Device, error) {
	devices, err := system.acquire()
	if err != nil {
		return nil, err
	}
	return devices, system.release()
}

// A driver is the system's sound library. It is safe for concurrent use.
type driver interface {
	// acquire lists the devices, which stay valid until the matching release.
	acquire() ([]Device, error)
	release() error

	// open prepares to call exchange with interleaved samples.
	open(device Device, format streamFormat, exchange func([]int16)) (driverStream, error)
}

type direction string

const (
	input  direction = "input"
	output direction = "output"
)

func (d Device) channels(dir direction) int {
	if dir == input {
		return d.Inputs
	}
	return d.Outputs
}

func (d Device) isDefault(dir direction) bool {
	return dir == input && d.DefaultInput || dir == output && d.DefaultOutput
}

// choose finds the device that a user means.
func choose(devices []Device, dir direction, choice string) (Device, error) {
	usable := filter(devices, func(d Device) bool { return d.channels(dir) > 0 })
	if len(usable) == 0 {
		return Device{}, fmt.Errorf("%w for %s; plug one in", ErrNoDevice, dir)
	}
	choice = strings.TrimSpace(choice)
	if choice == "" {
		if defaults := filter(usable, func(d Device) bool { return d.isDefault(dir) }); len(defaults) > 0 {
			return defaults[0], nil
		}
		return Device{}, fmt.Errorf("%w is the default for %s; choose from %s", ErrNoDevice, dir, list(usable))
	}
	matches := matching(usable, choice)
	if len(matches) == 0 {
		return Device{}, fmt.Errorf("%w for %s matches %q; choose from %s", ErrNoDevice, dir, choice, list(usable))
	}
	// Windows lists each device once for each of its interfaces.
	if len(filter(matches, func(d Device) bool { return d.Name != matches[0].Name })) > 0 {
		return Device{}, fmt.Errorf("%q matches several %s devices; choose from %s", choice, dir, list(matches))
	}
	return matches[0], nil
}

func matching(devices []Device, choice string) []Device {
	if number, err := strconv.Atoi(choice); err == nil {
		return filter(devices, func(d Device) bool { return d.Number == number })
	}
	if whole := filter(devices, func(d Device) bool { return strings.EqualFold(d.Name, choice) }); len(whole) > 0 {
		return whole
	}
	return filter(devices, func(d Device) bool {
		return strings.Contains(strings.ToLower(d.Name), strings.ToLower(choice))
	})
}

func filter(devices []Device, keep func(Device) bool) (kept []Device) {
	for _, d := range devices {
		if keep(d) {
			kept = append(kept, d)
		}
	}
	return kept
}

func list(devices []Device) string {
	names := make([]string, len(devices))
	for i, d := range devices {
		names[i] = fmt.Sprintf("%d %q", d.Number, d.Name)
	}
	return strings.Join(names, ", ")
}
