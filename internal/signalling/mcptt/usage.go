package mcptt

import (
	"errors"
	"strconv"
	"strings"
)

// TypeUsage is the media type of [Usage].
const TypeUsage = "application/vnd.3gpp.mcptt-mbms-usage-info+xml"

// Usage is the mbms-usage-info part (TS 24.379 §F.2): a server's announcement
// of bearers, or a client's listening status.
type Usage struct {
	Announcements []Announcement
	Status        *ListeningStatus
}

// Announcement tells of one bearer.
type Announcement struct {
	// TMGI is in hex.
	TMGI string
	// Areas is empty if the bearer is cancelled (§14.3.2).
	Areas []string
	// ControlLine is the m= line of the general purpose subchannel, counted from 1.
	ControlLine int
}

// ListeningStatus is about the general purpose subchannel, or else about a call.
type ListeningStatus struct {
	Listening      bool
	GeneralPurpose bool
	SessionID      string
	TMGI           string
}

const (
	usageRoot      = "mcptt-mbms-usage-info"
	usageNamespace = "urn:3gpp:ns:mcpttMbmsUsage:1.0"
	statusElement  = "mbms-listening-status"
)

func (u *Usage) document() *element {
	root := newElement(usageRoot).with("xmlns", usageNamespace)
	if s := u.Status; s != nil {
		status := newElement(statusElement, textElement(statusElement, map[bool]string{true: "listening", false: "not-listening"}[s.Listening]))
		if s.GeneralPurpose {
			status.add(textElement("general-purpose", "true"))
		} else {
			status.add(textElement("session-id", s.SessionID))
		}
		status.add(textElement("TMGI", s.TMGI))
		root.add(status)
	}
	for _, a := range u.Announcements {
		announcement := newElement("announcement", textElement("TMGI", a.TMGI))
		if len(a.Areas) > 0 {
			areas := newElement("mbms-service-areas")
			for _, area := range a.Areas {
				areas.add(textElement("mbms-service-area-id", area))
			}
			announcement.add(areas)
		}
		announcement.add(textElement("GPMS", strconv.Itoa(a.ControlLine)))
		root.add(announcement)
	}
	root.add(textElement("version", "1"))
	return root
}

func (r *fieldReader) usage(root *element) *Usage {
	usage := &Usage{}
	if status := r.child(root, statusElement); status != nil {
		state := r.value(status, statusElement)
		if state != "listening" && state != "not-listening" {
			r.fail(errors.New("mbms-listening-status must be listening or not-listening"))
		}
		usage.Status = &ListeningStatus{
			Listening: state == "listening", GeneralPurpose: strings.EqualFold(r.value(status, "general-purpose"), "true"),
			SessionID: r.value(status, "session-id"), TMGI: r.value(status, "TMGI"),
		}
	}
	for _, e := range root.all("announcement") {
		announcement := Announcement{TMGI: r.value(e, "TMGI")}
		announcement.ControlLine, _ = strconv.Atoi(r.value(e, "GPMS")) // which is optional
		if areas := r.child(e, "mbms-service-areas"); areas != nil {
			// Older servers write the areas as the element's own text.
			for _, area := range append(areas.all("mbms-service-area-id"), areas) {
				announcement.Areas = append(announcement.Areas, strings.Fields(area.text)...)
			}
		}
		usage.Announcements = append(usage.Announcements, announcement)
	}
	return usage
}
