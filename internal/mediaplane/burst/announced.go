package burst

// Announced remembers the latest talkers that Floor Taken has named. That and
// the speech travel apart, and servers may leave out the SSRC.
type Announced struct {
	// latest has the newest first.
	latest [4]announcement
}

type announcement struct {
	name string
	ssrc uint32
}

// Add notes a talker. The SSRC is zero if it was left out.
func (a *Announced) Add(name string, ssrc uint32) {
	copy(a.latest[1:], a.latest[:])
	a.latest[0] = announcement{name, ssrc}
}

// Name returns who talks under an SSRC, or nothing if that cannot be told.
func (a *Announced) Name(ssrc uint32) string {
	for _, talker := range a.latest {
		if talker.ssrc == ssrc {
			return talker.name
		}
	}
	if a.latest[0].ssrc == 0 {
		return a.latest[0].name
	}
	return ""
}
