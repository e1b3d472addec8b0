package baseline

import (
	"reflect"

	"github.com/tetraphone/tetraphone/ua"
)

// Filled returns a value in which no exported field is zero, so that an event
// made from it has its optional fields too. Its errors are SIP refusals.
func Filled[T any]() (value T) {
	fill(reflect.ValueOf(&value).Elem())
	return value
}

// Variants returns a struct as [Filled] does, and again with each field zero in
// turn, since that may make it another event.
func Variants[T any]() []T {
	all := []T{Filled[T]()}
	for i := range reflect.TypeFor[T]().NumField() {
		variant := Filled[T]()
		if field := reflect.ValueOf(&variant).Elem().Field(i); field.CanSet() {
			field.SetZero()
			all = append(all, variant)
		}
	}
	return all
}

func fill(v reflect.Value) {
	switch {
	case !v.CanSet():
	case v.Type() == reflect.TypeFor[error]():
		v.Set(reflect.ValueOf(Filled[*ua.RefusedError]()))
	case v.CanInt():
		v.SetInt(1)
	case v.CanUint():
		v.SetUint(1)
	case v.CanFloat():
		v.SetFloat(1)
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.Kind() == reflect.String:
		v.SetString("x")
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem())
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0))
	case v.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			fill(field)
		}
	}
}
