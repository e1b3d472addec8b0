package mcptt

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/tetraphone/tetraphone/internal/base/xmltree"
)

// Location is a client's location report (TS 24.379 §F.3), which goes with an
// emergency alert.
type Location struct {
	// Emergency marks the report as sent because of an emergency.
	Emergency bool
	// Coordinate is nil when the client does not know where it is.
	Coordinate *Coordinate
}

// Coordinate is a point in WGS 84 degrees, north and east being positive. It
// travels with a resolution of under three metres.
type Coordinate struct {
	Latitude, Longitude float64
}

const (
	locationRoot      = "location-info"
	locationNamespace = "urn:3gpp:ns:mcpttLocationInfo:1.0"
)

// Each angle takes 24 bits (TS 23.032 §6.1): latitude as sign and magnitude,
// longitude in two's complement.
const (
	angleBits = 24
	angleSign = 1 << (angleBits - 1)
	angleMask = 1<<angleBits - 1

	maxLatitude   = 90.0
	maxLongitude  = 180.0
	latitudeStep  = maxLatitude / angleSign
	longitudeStep = maxLongitude / angleSign
)

func (c Coordinate) check() error {
	if math.Abs(c.Latitude) <= maxLatitude && math.Abs(c.Longitude) <= maxLongitude {
		return nil
	}
	return errors.New("the latitude must be within 90 degrees of 0, and the longitude within 180")
}

func (c Coordinate) encode() (latitude, longitude int) {
	latitude = min(int(math.Abs(c.Latitude)/latitudeStep), angleSign-1)
	if c.Latitude < 0 {
		latitude |= angleSign
	}
	return latitude, int(math.Floor(c.Longitude/longitudeStep)) & angleMask
}

func decodeCoordinate(latitude, longitude int) Coordinate {
	if latitude&angleSign != 0 {
		latitude = -(latitude &^ angleSign)
	}
	if longitude&angleSign != 0 {
		longitude -= 1 << angleBits
	}
	return Coordinate{Latitude: float64(latitude) * latitudeStep, Longitude: float64(longitude) * longitudeStep}
}

func (l *Location) document() *xmltree.Element {
	current := xmltree.New("CurrentLocation")
	if l.Coordinate != nil {
		latitude, longitude := l.Coordinate.encode()
		current.Add(xmltree.New("CurrentCoordinate",
			wrapped("longitude", "threebytes", strconv.Itoa(longitude)),
			wrapped("latitude", "threebytes", strconv.Itoa(latitude))))
	}
	reportType := "NonEmergency"
	if l.Emergency {
		reportType = "Emergency"
	}
	return xmltree.New(locationRoot, xmltree.New("Report", current).With("ReportType", reportType)).
		With("xmlns", locationNamespace)
}

// location returns nil for a server's configuration or request, which share
// the report's media type.
func (r *fieldReader) location(root *xmltree.Element) *Location {
	report := r.child(root, "Report")
	if report == nil {
		return nil
	}
	location := &Location{Emergency: strings.EqualFold(r.attribute(report, "ReportType"), "Emergency")}
	// A position that cannot be read must not cost the alert that it goes with.
	var point fieldReader
	current := point.child(report, "CurrentLocation", "CurrentCoordinate")
	coordinate := decodeCoordinate(point.angle(current, "latitude"), point.angle(current, "longitude"))
	if point.err == nil {
		location.Coordinate = &coordinate
	}
	return location
}

func (r *fieldReader) angle(point *xmltree.Element, name string) int {
	angle, err := strconv.ParseUint(r.value(point, name), 10, angleBits)
	if err != nil {
		r.fail(fmt.Errorf("%s is not a %d-bit number", name, angleBits))
	}
	return int(angle)
}
