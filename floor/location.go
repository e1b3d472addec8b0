package floor

import "fmt"

// LocationType says how a [Location] is given.
type LocationType uint8

// The kinds of location, with the size of their value.
const (
	LocationNone         LocationType = iota // 0 bytes
	LocationCell                             // 7: PLMN and cell (ECGI)
	LocationTrackingArea                     // 5: PLMN and area code
	LocationPLMN                             // 3
	LocationServiceArea                      // 2: MBMS service area
	LocationMBSFNArea                        // 1
	LocationCoordinates                      // 6: latitude, then longitude
)

var (
	locationSizes = []int{0, 7, 5, 3, 2, 1, 6}
	locationNames = []string{"none", "cell", "tracking area", "PLMN", "MBMS service area", "MBSFN area", "coordinates"}
)

func (t LocationType) String() string { return nameOf(t, locationNames) }

func (t LocationType) known() bool { return int(t) < len(locationSizes) }

// Location is where a talker is (§8.2.3.21).
//
//	| type | value ... |
type Location struct {
	Type  LocationType
	Value []byte
}

func (f Location) validate() error {
	if f.Type.known() && len(f.Value) < locationSizes[f.Type] {
		return fmt.Errorf("%v takes %d bytes, not %d", f.Type, locationSizes[f.Type], len(f.Value))
	}
	return nil
}

func (f Location) appendValue(b []byte) []byte { return append(append(b, byte(f.Type)), f.Value...) }

// parseLocation keeps what follows a known value: later releases add to it.
func parseLocation(v []byte) (Location, bool) {
	if len(v) == 0 {
		return Location{}, false
	}
	f := Location{LocationType(v[0]), append([]byte(nil), v[1:]...)}
	return f, f.validate() == nil
}

func (f Location) String() string {
	if len(f.Value) == 0 {
		return fmt.Sprintf("(%v)", f.Type)
	}
	return fmt.Sprintf("(%v %x)", f.Type, f.Value)
}

// Locations are those of several talkers (§8.2.3.22). Only its type tells where
// each ends, so only the last may be of a type or size not listed here.
//
//	| count | locations ... |
type Locations []Location

func (f Locations) validate() error {
	for i, l := range f {
		if err := l.validate(); err != nil {
			return err
		}
		if i < len(f)-1 && (!l.Type.known() || len(l.Value) != locationSizes[l.Type]) {
			return fmt.Errorf("%v of %d bytes can only come last", l.Type, len(l.Value))
		}
	}
	return nil
}

func (f Locations) appendValue(b []byte) []byte {
	b = append(b, byte(len(f)))
	for _, l := range f {
		b = l.appendValue(b)
	}
	return b
}

func parseLocations(v []byte) (Locations, bool) {
	if len(v) == 0 {
		return nil, false
	}
	var list Locations
	for left, v := v[0], v[1:]; left > 0; left-- {
		end := len(v)
		if left > 1 && end > 0 && LocationType(v[0]).known() {
			end = min(end, 1+locationSizes[v[0]])
		}
		l, ok := parseLocation(v[:end])
		if !ok {
			return nil, false
		}
		list, v = append(list, l), v[end:]
	}
	return list, true
}
