package mcptt

import (
	"errors"
	"strconv"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/xmltree"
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

func (u *Usage) document() *xmltree.Element {
	root := xmltree.New(usageRoot).With("xmlns", usageNamespace)
	if s := u.Status; s != nil {
		status := xmltree.New(statusElement, xmltree.Leaf(statusElement, map[bool]string{true: "listening", false: "not-listening"}[s.Listening]))
		if s.GeneralPurpose {
			status.Add(xmltree.Leaf("general-purpose", "true"))
		} else {
			status.Add(xmltree.Leaf("session-id", s.SessionID))
		}
		status.Add(xmltree.Leaf("TMGI", s.TMGI))
		root.Add(status)
	}
	for _, a := range u.Announcements {
		announcement := xmltree.New("announcement", xmltree.Leaf("TMGI", a.TMGI))
		if len(a.Areas) > 0 {
			areas := xmltree.New("mbms-service-areas")
			for _, area := range a.Areas {
				areas.Add(xmltree.Leaf("mbms-service-area-id", area))
			}
			announcement.Add(areas)
		}
		announcement.Add(xmltree.Leaf("GPMS", strconv.Itoa(a.ControlLine)))
		root.Add(announcement)
	}
	root.Add(xmltree.Leaf("version", "1"))
	return root
}

func (r *fieldReader) usage(root *xmltree.Element) *Usage {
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
	for _, e := range root.All("announcement") {
		announcement := Announcement{TMGI: r.value(e, "TMGI")}
		announcement.ControlLine, _ = strconv.Atoi(r.value(e, "GPMS")) // which is optional
		if areas := r.child(e, "mbms-service-areas"); areas != nil {
			// Older servers write the areas as the element's own text.
			for _, area := range append(areas.All("mbms-service-area-id"), areas) {
				announcement.Areas = append(announcement.Areas, strings.Fields(area.Text)...)
			}
		}
		usage.Announcements = append(usage.Announcements, announcement)
	}
	return usage
}
