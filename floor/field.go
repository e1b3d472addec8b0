package floor

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"reflect"
)

// Field is a field of a [Message]: a value of one of this package's field
// types, such as [Priority] or [GroupID]. Find one with [Get].
//
//	| ID | length | value | zeros up to a multiple of four (§8.1.3) |
type Field interface {
	appendValue(b []byte) []byte
}

// validator is a Field that can hold values that have no encoding.
type validator interface {
	validate() error
}

// firstLongID is the first field ID whose length takes two octets.
const firstLongID = 192

// fieldSpec ties a field type to its ID under one protocol.
type fieldSpec struct {
	id    uint8
	oldID uint8 // accepted but never sent; 0 if there is none
	label string
	holds func(Field) bool
	parse func(value []byte) (Field, bool)
}

var fieldSpecs = [...][]fieldSpec{
	floorControl:   floorFields,
	sessionControl: sessionFields,
	bearerControl:  bearerFields,
}

func define[F Field](id, oldID uint8, label string, parse func([]byte) (F, bool)) fieldSpec {
	return fieldSpec{
		id: id, oldID: oldID, label: label,
		holds: func(f Field) bool { _, ok := f.(F); return ok },
		parse: func(value []byte) (Field, bool) { return parse(value) },
	}
}

func specOf(p protocol, f Field) *fieldSpec {
	if int(p) >= len(fieldSpecs) {
		return nil
	}
	for i := range fieldSpecs[p] {
		if spec := &fieldSpecs[p][i]; spec.holds(f) {
			return spec
		}
	}
	return nil
}

func appendField(b []byte, p protocol, f Field) ([]byte, error) {
	spec := specOf(p, f)
	if spec == nil {
		return nil, fmt.Errorf("%T is no field of %s", f, protocolNames[p])
	}
	if v, ok := f.(validator); ok {
		if err := v.validate(); err != nil {
			return nil, fmt.Errorf("%s: %w", spec.label, err)
		}
	}
	start, limit := len(b), math.MaxUint8
	b = append(b, spec.id, 0)
	if spec.id >= firstLongID {
		b, limit = append(b, 0), math.MaxUint16
	}
	valueAt := len(b)
	b = f.appendValue(b)
	size := len(b) - valueAt
	if size > limit {
		return nil, fmt.Errorf("%s takes %d bytes, but the field holds %d; shorten it", spec.label, size, limit)
	}
	b[valueAt-1] = byte(size)
	if spec.id >= firstLongID {
		b[valueAt-2] = byte(size >> 8)
	}
	return appendPadding(b, len(b)-start), nil
}

func parseFields(p protocol, body []byte) ([]Field, error) {
	var fields []Field
	for len(body) > 0 {
		id, value, rest, err := cutField(body)
		if err != nil {
			return nil, err
		}
		if f, ok := parseField(p, id, value); ok {
			fields = append(fields, f)
		}
		body = rest
	}
	return fields, nil
}

func parseField(p protocol, id uint8, value []byte) (Field, bool) {
	if p == bearerControl && id == oldBearerGroupID && !isURI(value) {
		return nil, false // today's meaning of the ID: Monitoring State
	}
	for _, spec := range fieldSpecs[p] {
		if id == spec.id || id == spec.oldID && id != 0 {
			return spec.parse(value)
		}
	}
	return nil, false
}

func cutField(b []byte) (id uint8, value, rest []byte, err error) {
	valueAt := 2
	if len(b) > 0 && b[0] >= firstLongID {
		valueAt = 3
	}
	if len(b) < valueAt {
		return 0, nil, nil, errors.New("the packet ends inside a field's header")
	}
	id, size := b[0], int(b[valueAt-1])
	if id >= firstLongID {
		size |= int(b[1]) << 8
	}
	end := valueAt + size
	if end > len(b) {
		return 0, nil, nil, fmt.Errorf("field %d announces %d bytes, but %d are left", id, size, len(b)-valueAt)
	}
	return id, b[valueAt:end], b[min(padded(end), len(b)):], nil
}

// describe renders a field's value for Message.String.
func describe(t Type, f Field) string {
	switch f := f.(type) {
	case RejectCause:
		return f.describe(t)
	case fmt.Stringer:
		return f.String()
	case GrantedUsers, FunctionalAliases:
		return fmt.Sprintf("%q", f)
	}
	if reflect.TypeOf(f).Kind() == reflect.String {
		return fmt.Sprintf("%q", f)
	}
	return fmt.Sprint(f)
}

// nameOf returns the name of a code, or its number if it has none.
func nameOf[C ~uint8 | ~uint16](code C, names []string) string {
	if int(code) < len(names) && names[code] != "" {
		return names[code]
	}
	return fmt.Sprintf("code %d", uint16(code))
}

func padded(n int) int { return (n + wordLen - 1) &^ (wordLen - 1) }

// appendPadding fills up the last n bytes of b to whole words.
func appendPadding(b []byte, n int) []byte {
	return append(b, "\x00\x00\x00"[:padded(n)-n]...)
}

func appendUint16[F ~uint16](b []byte, f F) []byte {
	return binary.BigEndian.AppendUint16(b, uint16(f))
}

func parseUint16[F ~uint16](v []byte) (F, bool) {
	if len(v) != 2 {
		return 0, false
	}
	return F(binary.BigEndian.Uint16(v)), true
}

func appendFlag[F ~bool](b []byte, f F) []byte {
	if f {
		return append(b, 0, 1)
	}
	return append(b, 0, 0)
}

func parseFlag[F ~bool](v []byte) (F, bool) {
	n, ok := parseUint16[uint16](v)
	return n == 1, ok && n <= 1
}

func parseText[F ~string](v []byte) (F, bool) { return F(v), true }

// appendList writes a count, then each text behind its length. A count or
// length that overflows its octet also overflows the field, which is refused.
func appendList(b []byte, list []string) []byte {
	b = append(b, byte(len(list)))
	for _, text := range list {
		b = append(append(b, byte(len(text))), text...)
	}
	return b
}

func parseList[F ~[]string](v []byte) (F, bool) {
	if len(v) == 0 {
		return nil, false
	}
	var list F
	count, v := v[0], v[1:]
	for range count {
		if len(v) == 0 || int(v[0]) >= len(v) {
			return nil, false
		}
		end := 1 + int(v[0])
		list, v = append(list, string(v[1:end])), v[end:]
	}
	return list, true
}
