package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// An Unmarshaler decodes itself, for a setting that has several forms. An
// error without a place gets that of the node.
type Unmarshaler interface {
	UnmarshalNode(Node) error
}

// Decode stores n in what v points to. A type that the package comment does not
// list is a bug, and panics.
func (n Node) Decode(v any) error { return n.decode(reflect.ValueOf(v).Elem()) }

func (n Node) decode(v reflect.Value) error {
	switch target := v.Addr().Interface().(type) {
	case *Node:
		*target = n
		return nil
	case Unmarshaler:
		err := target.UnmarshalNode(n)
		if _, placed := errors.AsType[*Error](err); err != nil && !placed {
			return n.Errorf("%w", err)
		}
		return err
	case encoding.TextUnmarshaler:
		return n.decodeScalar(v)
	}
	switch v.Kind() {
	case reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return n.decode(v.Elem())
	case reflect.Struct:
		return n.decodeStruct(v)
	case reflect.Slice:
		return n.decodeSlice(v)
	case reflect.Map:
		return n.decodeMap(v)
	default:
		return n.decodeScalar(v)
	}
}

func (n Node) decodeSlice(v reflect.Value) error {
	if n.kind != List && n.kind != Empty {
		return n.Errorf("must be a list: start each entry with \"- \", or write [a, b]")
	}
	list := reflect.MakeSlice(v.Type(), len(n.children), len(n.children))
	for i, child := range n.children {
		child.setting = n.setting
		if err := child.decode(list.Index(i)); err != nil {
			return err
		}
	}
	v.Set(list)
	return nil
}

const wantSettings = "must hold settings of the form \"name: value\", with a space after the colon"

func (n Node) decodeMap(v reflect.Value) error {
	if n.kind != Mapping && n.kind != Empty {
		return n.Errorf(wantSettings)
	}
	if v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	for _, child := range n.children {
		name, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := parseScalar(child.name, name); err != nil {
			return child.Errorf("the name %w", err)
		}
		if err := child.decode(value); err != nil {
			return err
		}
		v.SetMapIndex(name, value)
	}
	return nil
}

func (n Node) decodeStruct(v reflect.Value) error {
	if n.kind != Mapping && n.kind != Empty {
		return n.Errorf(wantSettings)
	}
	fields, places := fieldsOf(v)
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.name
	}
	for _, child := range n.children {
		i := slices.Index(names, child.name)
		if i < 0 {
			return child.unknown(names)
		}
		child.setting = names[i]
		if err := child.decode(fields[i].value); err != nil {
			return err
		}
	}
	for _, f := range fields {
		if _, given := n.Get(f.name); f.required && !given {
			return n.Errorf("the setting %q is missing", f.name)
		}
	}
	for _, place := range places {
		place.Set(reflect.ValueOf(n.Place()))
	}
	return nil
}

// field is a field of a struct that stands for a setting.
type field struct {
	name     string
	required bool
	value    reflect.Value
}

func fieldsOf(v reflect.Value) (fields []field, places []reflect.Value) {
	for f, value := range v.Fields() {
		name, option, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		switch {
		case f.Type == reflect.TypeFor[Place]() && f.IsExported():
			places = append(places, value)
		case name == "" && f.Anonymous && f.Type.Kind() == reflect.Struct:
			innerFields, innerPlaces := fieldsOf(value)
			fields, places = append(fields, innerFields...), append(places, innerPlaces...)
		case name == "" || name == "-":
		case option != "" && option != "required":
			panic(fmt.Sprintf("yamlfile: field %s has the unknown option %q", f.Name, option))
		default:
			fields = append(fields, field{name, option == "required", value})
		}
	}
	return fields, places
}
